"""One self-contained page about a fit."""

import base64
import os
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from zoo import plots
from zoo.analysis import assumptions, reference
from zoo.analysis.intervals import summary
from zoo.analysis.power_scaling import ROBUST, prior_sensitivity
from zoo.errors import ZooError
from zoo.inference.results import Results
from zoo.report import methods
from zoo.report.exhibits import as_image, as_mathml, estimates, heard
from zoo.runtime.files import write_whole

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("zoo.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
)


def _figure(results: Results, name: str) -> dict[str, Any]:
    """A figure that cannot be drawn gives its reason, so that a failed fit still gets its report."""
    with heard() as cautions:
        try:
            image = base64.b64encode(as_image(plots.draw(results, name, {}), "png")).decode()
            caption = plots.caption(results, name, {})
        except (ZooError, ValueError, ArithmeticError) as error:
            image, caption = "", f"This figure cannot be drawn from this fit: {error}"
    return {"name": name, "image": image, "caption": caption, "cautions": cautions}


def _sensitivity(results: Results) -> dict[str, Any]:
    """The quantities that the priors move, the most moved first."""
    try:
        with heard():  # The fit's own warnings say the same.
            table = prior_sensitivity(results)
    except (ZooError, ValueError) as error:
        return {"refusal": str(error)}
    moved = table[table.diagnosis != ROBUST].sort_values("prior", ascending=False)
    shown = moved.map(lambda x: f"{x:.2f}" if isinstance(x, float) else x)
    return {"refusal": "", "count": len(table), "moved": shown}


def _reference_points(results: Results) -> dict[str, Any] | None:
    """Only a fit with removals is taken to be about a harvest."""
    problem = results.problem
    if "removals" not in problem.options.columns or not reference.has_reference_points(results):
        return None
    try:
        with heard() as cautions:
            table = problem.design.answer("reference_points", "reference_points()")(results, None, "median", 0.9, False)
    except (ZooError, ValueError, ArithmeticError) as error:
        return {"refusal": str(error)}
    shown = estimates(table, {}, results.settings.method).rename_axis("quantity")
    said = {"when": reference.when(table), "meanings": reference.MEANINGS, "cautions": cautions}
    return {"refusal": "", "table": shown, **said}


def _trend(results: Results) -> dict[str, Any] | None:
    design = results.problem.design
    said = design.headline(results)
    if not said:
        return None
    with heard() as cautions:
        table = design.answer("trend", "trend()")(results, None, None, 0.9, None)
    shown = estimates(table, {}, results.settings.method).rename_axis("quantity")
    shown = shown.drop(columns=["R-hat", "ESS"], errors="ignore")
    return {"said": said, "table": shown, "cautions": cautions, "figure": _figure(results, "totals")}


def write_report(results: Results, path: str | os.PathLike[str]) -> Path:
    """Write the verdict, the estimates, the figures and a methods paragraph as one HTML file."""
    problem, kinds = results.problem, plots.kinds(results)
    found = assumptions.verdicts(results)
    trend = _trend(results)
    if trend:
        del kinds["totals"]
    page = _TEMPLATES.get_template("report.html").render(
        entry=problem.entry,
        source=Path(problem.table.source).name,
        observations=len(problem.data.observed),
        results=results,
        methods=methods,
        assumptions=found,
        headline=assumptions.headline(found),
        warnings=[text for text in results.diagnostics.warnings if text not in map(str, found)],
        equations=[Markup(as_mathml(latex, block=True)) for latex in problem.entry.equations],
        has_matrix="interactions" in kinds,
        meanings=methods.meanings(problem, results.table.index),
        estimates=estimates(summary(results, 0.9), results.truth, results.settings.method),
        figures=[_figure(results, name) for name, kind in kinds.items() if not kind.refits],
        trend=trend,
        reference=_reference_points(results),
        sensitivity=_sensitivity(results),
    )
    return write_whole(path, page.encode())
