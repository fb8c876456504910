"""What each subcommand does. Each returns its exit status."""

import json
import os
import re
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

from zoo.cli.listing import in_columns, under_headings
from zoo.cli.quoting import quoted
from zoo.cli.respelling import as_flags, in_flags
from zoo.data import reading
from zoo.errors import ZooError, announcing_through, held_warnings, warn
from zoo.model import get, load, models
from zoo.problem import Options, Settings
from zoo.registry import entries
from zoo.runtime.files import as_csv, writable_folder, write_results, write_whole

NOT_CONVERGED = 3
_COMPARED = ("comparison.csv", "comparison.png")
_WRITTEN = ("fit.nc", "summary.csv", "report.html")


def _pairs(flag: str, texts: list[str] | None) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or []:
        # An element's name may itself hold "=", between its brackets.
        if not (match := re.fullmatch(r"([^=\[]+(?:\[.*?\])?)\s*=(.+)", text, re.DOTALL)):
            raise ZooError(f'{flag} takes NAME=VALUE, not "{text}".')
        pairs.append((match[1].strip(), match[2].strip()))
    return pairs


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _columns(texts: list[str] | None) -> dict[str, Any]:
    """A repeated role lists columns, and neighbors[poa]=n1 gives one species its own."""
    columns: dict[str, Any] = {}
    for key, name in _pairs("--column", texts):
        role, _, species = key.removesuffix("]").partition("[")
        own = columns.setdefault(role, {} if species else [])
        if isinstance(own, dict) != bool(species):
            raise ZooError(f"--column: name the species of every column of {role}, or of none.")
        columns[role] = own | {species: name} if species else [*own, name]
    return columns


def _limits(texts: list[str] | None) -> Any:
    if not texts or (len(texts) == 1 and "=" not in texts[0]):
        return _number_or_text(texts[0]) if texts else None
    return {name: _number_or_text(text) for name, text in _pairs("--detection-limit", texts)}


def _say(line: str) -> None:
    print(in_flags(line), file=sys.stderr, flush=True)


def _options(arguments: Namespace, *also: str) -> dict[str, Any]:
    options = {name: getattr(arguments, name, None) for name in (*Options.model_fields, *reading.OPTIONS, *also)}
    if arguments.signs:
        signs = reading.read(arguments.signs)
        options["signs"] = signs.set_index(signs.columns[0])
    return options | {
        "columns": _columns(arguments.column),
        "priors": dict(_pairs("--prior", arguments.prior)),
        "covariates": dict(_pairs("--covariate", arguments.covariate)),
        "detection_limit": _limits(arguments.detection_limit),
        "start": _number_or_text(arguments.start),
        "time_unit": _number_or_text(arguments.time_unit),
    }


def run_list(arguments: Namespace) -> int:
    table = models(**{name: getattr(arguments, name) for name in ("time", "interaction", "species", "design")})
    print(under_headings(table) if sys.stdout.isatty() else in_columns(table))
    return 0


def run_suggest(arguments: Namespace) -> int:
    from zoo.suggestion import suggest
    from zoo.suggestion.display import as_text, remarks_of

    table = suggest(arguments.file, **_options(arguments))
    file = f"./{arguments.file}" if re.match("-.", arguments.file) else arguments.file

    def calls(name: str, row: Any) -> list[str]:
        options = row["options"] | ({"signs": arguments.signs} if arguments.signs else {})
        flags = as_flags(options | {"registry": arguments.registry or []})
        return [" ".join(["zoo fit", name, quoted(file), *flags]), row["call"]]

    print(as_text(table, calls), flush=True)
    if remarks := remarks_of(table):
        _say("\n".join(["", *remarks]))
    return 0


def run_show(arguments: Namespace) -> int:
    print(get(arguments.name))
    return 0


def _params(arguments: Namespace) -> dict[str, Any]:
    params = {}
    for name, text in _pairs("--param", arguments.param):
        try:
            params[name] = number if isinstance(number := _number_or_text(text), float) else json.loads(text)
        except (ValueError, RecursionError):
            raise ZooError(
                f'--param {name}: "{text[:80]}" is neither a number nor a list such as [0.5, 0.3].'
            ) from None
    return params


def run_simulate(arguments: Namespace) -> int:
    model = get(arguments.name)
    text = as_csv(model.simulate(_params(arguments), arguments.file, seed=arguments.seed, **_options(arguments)))
    if arguments.out:
        write_whole(arguments.out, text.encode())
    else:
        sys.stdout.write(text)
    return 0


def run_check(arguments: Namespace) -> int:
    check = get(arguments.name).check(arguments.file, **_options(arguments))
    print(in_flags(str(check)), file=sys.stderr if arguments.values else sys.stdout)
    if arguments.values:
        sys.stdout.write(as_csv(check.values, index=True))
    return 0


def run_code(arguments: Namespace) -> int:
    text = get(arguments.name).code(arguments.file, **_options(arguments))
    if not arguments.out:
        sys.stdout.write(text)
        return 0
    path, content = Path(arguments.out).expanduser(), text.encode()
    if (
        path.is_file()
        and Path(arguments.file).expanduser().is_file()
        and path.samefile(Path(arguments.file).expanduser())
    ):
        raise ZooError(f"{arguments.out} is the data. Give --out another name, such as model.py.")
    if path.is_file() and not arguments.force and not (os.access(path, os.R_OK) and path.read_bytes() == content):
        raise ZooError(
            f"{arguments.out} already exists, and differs from this script, so it may hold your edits. Give --out "
            "another name, or add --force to replace it."
        )
    print(f"Wrote {write_whole(path, content)}.", file=sys.stderr)
    return 0


def run_fit(arguments: Namespace) -> int:
    from zoo.analysis.intervals import tails

    model, options = get(arguments.name), _options(arguments, *Settings.model_fields)
    tails(arguments.prob)
    if arguments.by:
        return _fit_by(arguments, options)
    if arguments.workers is not None or arguments.scheduler is not None:
        raise ZooError(
            "--workers and --scheduler share out the fits of many groups. Add --by COLUMN, or leave them out."
        )
    folder = writable_folder(arguments.out, _WRITTEN) if arguments.out else None
    said: list[str] = []

    def say(line: str) -> None:
        said.append(line)
        _say(line)

    with announcing_through(say), held_warnings():  # The rest are printed with the diagnostics.
        fit = model.fit(arguments.file, **options)

    from zoo.fit import format_table

    summary = fit.summary(arguments.prob)
    for line in fit._headline:
        _say(line)
    print(format_table(summary.dropna(axis=1, how="all")), flush=True)
    # The warnings are worth repeating beside the results, after a long run.
    _say("\n".join(x for x in fit._verdict().split("\n") if not (x.startswith("Note") and x in said)))
    if folder:
        with tempfile.TemporaryDirectory() as scratch:
            saved = fit.save(Path(scratch, "fit")).read_bytes()
            report = fit.report(Path(scratch, "report")).read_bytes()
        contents = saved, as_csv(summary, True).encode(), report
        written = write_results(folder, dict(zip(_WRITTEN, contents, strict=True)))
        print(f"Wrote {', '.join(map(str, written))}.", file=sys.stderr)
    return 0 if fit.diagnostics.converged else NOT_CONVERGED


def _fit_by(arguments: Namespace, options: dict[str, Any]) -> int:
    from zoo.fit import format_table
    from zoo.many import fit_groups

    place = {"executor": None, "workers": arguments.workers, "scheduler": arguments.scheduler}
    by = arguments.by if len(arguments.by) > 1 else arguments.by[0]
    with announcing_through(_say):
        fits = fit_groups(arguments.name, arguments.file, by, options, place, arguments.out or None, arguments.prob)
    summary = fits._summary(arguments.prob).dropna(axis=1, how="all")
    if fits:
        # Every line names its group, so that it can be searched for.
        labels = summary.index.to_frame(index=False).astype(str)
        print(format_table(labels.join(summary.reset_index(drop=True)).set_axis([""] * len(summary))), flush=True)
    print(in_flags(fits._verdict()), file=sys.stderr)
    if arguments.out:
        print(f"The fits, summary.csv and messages.csv are in {arguments.out}.", file=sys.stderr)
    return NOT_CONVERGED if fits.failures or not summary["converged"].all() else 0


def _contenders(arguments: Namespace) -> tuple[dict[str, Any], str | None]:
    """The models and saved fits by name, and the data's file, which may be any one of the words."""
    words, file = list(arguments.models), arguments.file
    others = [word for word in words if word not in entries() and not word.lower().endswith(".nc")]
    if file is None and (
        paths := [word for word in others if word == "-" or Path(word).suffix or Path(word).is_file()]
    ):
        words.remove(file := paths[-1])
    if len(set(words)) < len(words):
        raise ZooError("A model is named twice. Name each once.")
    example = f"zoo compare ricker beverton_holt {quoted(file or 'counts.csv')}"
    if len(words) < 2:
        raise ZooError(f"A comparison needs at least two models or saved fits, as in: {example}")
    if file is None and (names := [word for word in words if word in entries()]):
        command = " ".join(["zoo compare", *map(quoted, words), "FILE"])
        raise ZooError(f"To compare {names[0]}, name the data's file too, as in: {command}")
    return {word: load(word) if word.lower().endswith(".nc") else get(word) for word in words}, file


def run_compare(arguments: Namespace) -> int:
    from zoo.many.comparing import compare, plot_comparison
    from zoo.report.exhibits import as_image

    named, file = _contenders(arguments)
    folder = writable_folder(arguments.out, _COMPARED) if arguments.out else None
    given = _options(arguments, *Settings.model_fields)
    usual = Options().model_dump() | Settings().model_dump()
    with announcing_through(_say), held_warnings():  # They are printed below.
        table = compare(named, file, workers=arguments.workers, **{k: x for k, x in given.items() if x != usual.get(k)})
    print(table.rename_axis(None).to_string(float_format="{:.2f}".format), flush=True)
    notes = [f"Scored by {table.attrs['method']}.", table.attrs["conclusion"]]
    print(in_flags("\n".join([*notes, *(f"Warning: {x}" for x in table.attrs["warnings"])])), file=sys.stderr)
    if folder:
        contents = as_csv(table, True).encode(), as_image(plot_comparison(table), "png")
        written = write_results(folder, dict(zip(_COMPARED, contents, strict=True)))
        print(f"Wrote {', '.join(map(str, written))}.", file=sys.stderr)
    return 0 if table.converged.all() else NOT_CONVERGED


def run_calibrate(arguments: Namespace) -> int:
    given = _options(arguments, "fits", "default_fits", "seed", "workers", "scheduler", "out", "progress")
    with held_warnings() as held:
        result = get(arguments.name).calibrate(arguments.file, params=_params(arguments), **given)
    print(result, flush=True)
    # A failure's own warning is the last, and has just been printed.
    for message in held if result.passed else held[:-1]:
        warn(message)
    return 0 if result.passed else NOT_CONVERGED


def run_gallery(arguments: Namespace) -> int:
    from zoo.gallery import run

    with held_warnings():  # Each page shows its own.
        fits = Path(arguments.fits) if arguments.fits else None
        return run(arguments.names, Path(arguments.out), check=arguments.check, force=arguments.force, fits=fits)
