"""Runs a page's Python blocks, and puts what each one gives after it.

All pages run in this process: a kernel for each would spend longer on importing PyMC than on the fits.
"""

import ast
import contextlib
import hashlib
import io
import json
import os
import re
import shutil
import sys
import tempfile
import textwrap
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import zoo

ROOT = Path(__file__).resolve().parents[1]
CACHE = ROOT / "build" / "tutorials"
PAGES = ("docs/first-fit.md", "docs/noise.md", "docs/figures.md", "docs/trends.md", "docs/tutorials/*.md")
# A comment after a block states, in Python, what the prose goes on to claim about the result.
_BLOCK = re.compile(
    r"(?<!<!-- slow -->\n)^```python\n(?P<code>.*?)^```$(?:\n<!-- expect: (?P<claim>[^\n]+) -->)?",
    re.DOTALL | re.MULTILINE,
)
_WIDTH, _GIST, _PIXELS = 80, 60, 96
_NO_DATA = (
    "> **The output is missing here,** because this page's data could not be downloaded when the site was built. "
    "Run the code to see it."
)


def executed(page: Path, target: Path) -> str:
    """The page's Markdown, with each block's warnings, printed text and last value after it.

    Figures are written beside `target`. An error, a fit that did not converge or a false claim stops the build.
    So do data that cannot be had, if ZOO_REQUIRE_DATA is set; otherwise a note stands for the output.
    """
    text = page.read_text("utf-8")
    blocks = [(match["code"], match["claim"]) for match in _BLOCK.finditer(text)]
    kept = CACHE / f"{page.stem}-{_fingerprint(blocks)}"
    if not kept.is_dir():
        if not _has_data(page, "".join(code for code, _ in blocks)):
            return _BLOCK.sub(lambda match: f"```python\n{match['code']}```\n\n{_NO_DATA}", text)
        _keep(page, blocks, kept)
    target.parent.mkdir(parents=True, exist_ok=True)
    for figure in kept.glob("*.png"):
        shutil.copy(figure, target.parent)
    outputs = iter(json.loads((kept / "outputs.json").read_text("utf-8")))
    return _BLOCK.sub(lambda match: f"```python\n{match['code']}```\n\n{next(outputs)}".rstrip(), text)


def _fingerprint(blocks: list[tuple[str, str | None]]) -> str:
    digest = hashlib.sha256(json.dumps(blocks).encode())
    for path in [Path(__file__), ROOT / "registry.toml", *sorted(Path(zoo.__file__).parent.rglob("*.py"))]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _has_data(page: Path, code: str) -> bool:
    for name in re.findall(r'zoo\.dataset\("(\w+)"\)', code):
        try:
            zoo.dataset(name)
        except zoo.ZooError as error:
            if os.environ.get("ZOO_REQUIRE_DATA") or not isinstance(error.__cause__, OSError):
                sys.exit(f"{page.name}: {error}")
            print(f"{page.name} is built without its output. {error}", file=sys.stderr)
            return False
    return True


def _keep(page: Path, blocks: list[tuple[str, str | None]], kept: Path) -> None:
    """Run the blocks in an empty folder. The results appear in `kept` whole, or not at all."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch, contextlib.chdir(scratch), plt.rc_context():
        plt.switch_backend("agg")
        results = Path(scratch, kept.name)
        results.mkdir()
        names: dict[str, Any] = {}
        warned: set[str] = set()
        outputs = []
        for number, (code, claim) in enumerate(blocks, 1):
            place = f"{page.name}, block {number}"
            try:
                outputs.append("\n\n".join(_output(code, names, warned, results / f"{page.stem}-{number}.png")))
                holds = not claim or bool(eval(claim, names))
            except Exception:
                sys.exit(f"{place} failed.\n{code}\n{traceback.format_exc()}")
            finally:
                plt.close("all")
            for fit in names.values():
                if isinstance(fit, zoo.Fit) and not fit.diagnostics.converged:
                    sys.exit(f"{place}: a fit did not converge.\n{fit.diagnostics}")
            if not holds:
                sys.exit(f"{place}: the page expects {claim}, which is false. Mend its words.\n{outputs[-1]}")
        (results / "outputs.json").write_text(json.dumps(outputs), "utf-8")
        if not kept.is_dir():  # Another build may have got there first.
            for old in CACHE.glob(f"{page.stem}-{'[0-9a-f]' * 16}"):
                shutil.rmtree(old)
            results.rename(kept)


def _output(code: str, names: dict[str, Any], warned: set[str], image: Path) -> Iterator[str]:
    """The paragraphs that follow one block. A warning that the page has given before is cut to its first words."""
    tree = ast.parse(code)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    with (
        warnings.catch_warnings(record=True) as raised,
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        warnings.simplefilter("always", zoo.ZooWarning)
        exec(compile(tree, "block", "exec"), names)
        value = (
            eval(compile(ast.Expression(last.value), "block", "eval"), names) if isinstance(last, ast.Expr) else None
        )
    names["_"] = value
    if said := dict.fromkeys(str(x.message) for x in raised if x.category is zoo.ZooWarning):
        yield "\n>\n".join(
            f"> **Warning, as above.** {_escaped(textwrap.shorten(message, _GIST, placeholder=' …'))}"
            if message in warned
            else f"> **Warning.** {_escaped(message)}"
            for message in said
        )
        warned.update(said)
    if printed.getvalue().strip():
        yield _fenced(printed.getvalue())
    if isinstance(value, Figure | Axes):
        yield _picture(value, code, image)
    elif isinstance(value, pd.DataFrame | pd.Series):
        yield _table(pd.DataFrame(value))
    elif value is not None:
        yield _fenced(str(value))


def _picture(drawn: Any, code: str, image: Path) -> str:
    """The comment that ends the block describes its figure, for readers who cannot see it."""
    figure = drawn.figure
    figure.savefig(image, dpi=1.5 * _PIXELS, facecolor="white", bbox_inches="tight")
    comment = re.search(r"  # (.+)\n\Z", code)
    description = _escaped(comment[1]) if comment else "The figure that this code draws"
    return f'![{description}]({image.name}){{ width="{figure.get_figwidth() * _PIXELS:.0f}" }}'


def _fenced(text: str) -> str:
    """Sentences are wrapped. Lines with aligned columns are left whole."""
    lines = [x if "  " in x.strip() else textwrap.fill(x, _WIDTH) for x in text.rstrip().splitlines()]
    return '````text title="Output"\n' + "\n".join(lines) + "\n````"


def _table(frame: pd.DataFrame) -> str:
    if frame.index.name or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names])
    rule = ["--:" if kind.kind in "iuf" else "---" for kind in frame.dtypes]
    rows = [map(_cell, frame.columns), rule, *(map(_cell, row) for row in frame.itertuples(index=False))]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        if np.isnan(value):
            return ""
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return _escaped(str(value))


def _escaped(text: str) -> str:
    """Text that neither Markdown nor HTML will act on."""
    return re.sub(r"[&<>*_|\[\]`\\{}$]", lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
