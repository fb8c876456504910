"""Builds one site, in FOLDER/site, of the pages that a code host shows: python website/build.py FOLDER."""

import json
import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import jinja2

import zoo
from zoo.gallery.pages import INTERACTIONS, TITLES
from zoo.gallery.record import THUMBNAIL
from zoo.problem.design import designs_of
from zoo.registry import entries
from zoo.registry.entry import Entry
from zoo.report.exhibits import as_mathml

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
_SOURCES = ("README.md", "CONTRIBUTING.md", "docs/**/*.*", "gallery/*.md", "gallery/*/*.webp")
# Browsers lay out MathML well only with a mathematical font. This one is under the Open Font License.
_FONT = "ziamath/fonts/STIXTwoMath-Regular.ttf"
# Code is matched too, so that mathematics which it only quotes is left alone.
_MATH = re.compile(r"^```math\n(?P<block>.*?)\n```$|^```.*?^```$|\$`(?P<inline>[^`]+)`\$", re.DOTALL | re.MULTILINE)


def with_mathml(markdown: str, page: str) -> str:
    """Each equation as MathML, which needs no script."""

    def converted(match: re.Match[str]) -> str:
        if not (latex := match["block"] or match["inline"]):
            return match[0]
        try:
            mathml = as_mathml(latex, block=bool(match["block"]))
        except Exception:
            sys.exit(f"{page}: the equation {latex} cannot be read. Mend its LaTeX.")
        if unknown := re.search(r"\\\w*", mathml):
            sys.exit(f"{page}: {unknown[0]} is not known, in {latex}. Mend its LaTeX.")
        mathml = re.sub(r"[*_|\[\]]", lambda mark: f"&#{ord(mark[0])};", mathml)
        return f'<div class="zoo-math">{mathml}</div>' if match["block"] else f"<span>{mathml}</span>"

    return _MATH.sub(converted, markdown)


def _fillings(models: list[Entry]) -> dict[str, str]:
    """What replaces the text between <!-- NAME --> and <!-- /NAME -->."""
    cards = jinja2.Template((HERE / "cards.html").read_text("utf-8"), autoescape=True)
    public = sorted(zoo.__all__, key=lambda name: name[0].isupper())
    return {
        "models": cards.render(
            entries=models, designs=TITLES, interactions=INTERACTIONS, thumbnail=THUMBNAIL, designs_of=designs_of
        ),
        "api": "\n\n".join(f"::: {getattr(zoo, name).__module__}.{name}" for name in public),
    }


def _navigation(models: list[Entry]) -> str:
    """The manual's order is that of the README's table, and the gallery's that of the registry."""
    manual = re.findall(r"^\| \[(.+?)\]\(([\w/-]+\.md)\)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    for path in sorted(ROOT.glob("docs/*.md")):
        if f"docs/{path.name}" not in dict(manual).values():
            sys.exit(f"docs/{path.name} is not in the navigation. Give it a row in the README's table.")
    gallery = [("All models", "gallery/README.md"), *((x.title, f"gallery/{x.name}.md") for x in models)]

    def links(pages: list[tuple[str, str]]) -> str:
        return ", ".join(f'{{ {json.dumps(title)} = "{path}" }}' for title, path in pages)

    return f'nav = [{{ Home = "README.md" }}, {{ Gallery = [{links(gallery)}] }}, {{ Manual = [{links(manual)}] }}]'


def build(folder: Path) -> int:
    """Pages keep their places in the repository, so that one relative link serves both."""
    source = folder / "site-source"
    shutil.rmtree(source, ignore_errors=True)
    shutil.copytree(HERE / "static", source)
    shutil.copy(str(distribution("ziamath").locate_file(_FONT)), source)
    models = [entry for name, entry in entries().items() if (ROOT / "gallery" / f"{name}.md").is_file()]
    fillings = _fillings(models)
    for path in (path for pattern in _SOURCES for path in ROOT.glob(pattern)):
        target = source / path.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix != ".md":
            shutil.copy(path, target)
            continue
        text = path.read_text("utf-8")
        text = re.sub(r"<!-- (\w+) -->.*<!-- /\1 -->", lambda match: fillings[match[1]], text, flags=re.DOTALL)
        target.write_text(with_mathml(text, path.name), "utf-8")
    shutil.copy(HERE / "defaults.py", folder)
    settings = (HERE / "site.toml").read_text("utf-8").replace("\n[project]\n", f"\n[project]\n{_navigation(models)}\n")
    (folder / "zensical.toml").write_text(settings, "utf-8")
    return subprocess.run([sys.executable, "-m", "zensical", "build", "--clean", "--strict"], cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
