"""Run the code that a page prints, and keep what it gives."""

import contextlib
import inspect
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from zoo import plots
from zoo.analysis.assumptions import RESTS
from zoo.errors import ZooError, keywords, literal
from zoo.fit import Fit
from zoo.gallery.anatomy import as_table, dissect
from zoo.gallery.conclusions import work_out
from zoo.gallery.findings import TELLERS
from zoo.gallery.plan import Job
from zoo.gallery.record import THUMBNAIL, WIDEST, Finding, Outcome, Picture
from zoo.model import load
from zoo.registry.page import EVERY_FIGURE, Plot, Showing
from zoo.report.exhibits import as_image, estimates, heard
from zoo.report.methods import evidence
from zoo.runtime.files import writable_folder

_USUAL_FIGURES = ("fit", "recovery", "phase", "coexistence", "period")
_FAILED = "This answer shares the doubts that the checks above raise."


def _taken(function: Callable[..., Any], options: dict[str, Any], *also: str) -> dict[str, Any]:
    known = [*inspect.signature(function).parameters, *also]
    return {name: value for name, value in options.items() if name in known}


def _plots(fit: Fit, showing: Showing) -> list[tuple[Plot, int | None]]:
    """Each with its place among those that were asked for."""
    kinds = plots.kinds(fit._results)
    asked = [Plot(kind=x) for x in _USUAL_FIGURES if x in kinds] if showing.figures is None else [*showing.figures]
    if asked and "assumptions" in kinds and not {"assumptions", EVERY_FIGURE} & {plot.kind for plot in asked}:
        asked.append(Plot(kind="assumptions"))
    rest = [name for name in kinds if not kinds[name].refits and name not in {plot.kind for plot in asked}]
    chosen: list[tuple[Plot, int | None]] = []
    for i, plot in enumerate(asked):
        for kind in rest if plot.kind == EVERY_FIGURE else [plot.kind]:
            common = _taken(kinds[kind].draw, showing.options, "highlight") if kind in kinds else {}
            chosen.append(
                (Plot(kind=kind, options=common | plot.options), i if i < len(showing.figures or ()) else None)
            )
    return chosen


def _pictures(fit: Fit, job: Job, files: dict[str, bytes]) -> list[Picture]:
    pictures: list[Picture] = []
    for plot, asked in _plots(fit, job.study):
        repeats = sum(picture.kind == plot.kind for picture in pictures)
        name = f"{job.stem}{plot.kind}{f'-{repeats + 1}' * bool(repeats)}.webp"
        with heard() as cautions:
            files[name] = as_image(fit.plot(plot.kind, **plot.options), "webp", WIDEST)
            caption = plots.caption(fit._results, plot.kind, plot.options)
        call = f"fit.plot({', '.join([literal(plot.kind), *keywords(plot.options)])})"
        pictures.append(Picture(file=name, kind=plot.kind, asked=asked, call=call, caption=caption, cautions=cautions))
    return pictures


def _findings(fit: Fit, showing: Showing) -> list[Finding]:
    usual = ["equilibrium"] * fit._results.problem.entry.has_equilibrium
    usual += [name for name in ("coexistence", "period") if name in fit.plot_kinds]
    findings = []
    for name in usual if showing.answers is None else showing.answers:
        options = _taken(getattr(fit, name), showing.options)
        with heard() as cautions:
            text, table = TELLERS[name](fit._results, getattr(fit, name)(**options))
        call = f"fit.{name}({', '.join(keywords(options))})"
        # The page has just said which assumptions fail.
        cautions = list(dict.fromkeys(_FAILED if x.startswith(RESTS) else x for x in cautions))
        findings.append(Finding(name=name, call=call, text=text, table=table, cautions=cautions))
    return findings


def _thumbnail(fit: Fit) -> bytes:
    """The fit without its words, which nobody could read at this size."""
    several = len(fit._results.problem.data.species) > 1 and "trajectories" in fit.plot_kinds
    figure = fit.plot("trajectories" if several else "fit")
    figure.legends.clear()
    for text in figure.texts:
        text.set(text="", visible=False, in_layout=False)
    for ax in figure.axes:
        ax.set(title="", xlabel="", ylabel="")
        ax.tick_params(which="both", bottom=False, left=False, labelbottom=False, labelleft=False)
    figure.set_size_inches(4.2, 2.6)
    return as_image(figure, "webp", 560)


def _run(job: Job, kept: Path | None, force: bool) -> dict[str, Any]:
    """The names that the job's code leaves. Its fit is saved in the folder `kept`, and taken from there next time."""
    names: dict[str, Any] = {}
    saved = kept and kept.resolve() / f"{job.key}-{job.stamps['fitting']}.nc"
    # The fit keeps its own warnings, and the page prints them.
    unsaid = io.StringIO()
    with heard(), contextlib.redirect_stdout(unsaid), contextlib.redirect_stderr(unsaid), contextlib.chdir(job.folder):
        exec(job.setup + job.prepare, names)
        if saved and saved.is_file() and not force:
            with contextlib.suppress(ZooError):
                return names | {"fit": load(saved)}
        exec(job.call, names)
    if saved:
        writable_folder(saved.parent)
        for older in saved.parent.glob(f"{job.key}-*.nc"):
            older.unlink()
        names["fit"].save(saved)
    return names


def perform(job: Job, kept: Path | None, force: bool) -> tuple[Outcome, dict[str, bytes]]:
    """The outcome of one job, and its figures by file name."""
    names = _run(job, kept, force)
    files: dict[str, bytes] = {}
    fit, data = names["fit"], names[job.study.variable]
    results, diagnostics = fit._results, fit.diagnostics
    if not diagnostics.converged:
        raise ZooError(f"the fit did not converge. {' '.join(diagnostics.warnings)}")
    # A variation is another model, whose parameters need not mean what the true ones do.
    truth = {} if job.role == "variation" else results.truth
    with heard():
        values = work_out(job.study, names)
        if job.role == "example":
            files[THUMBNAIL] = _thumbnail(fit)
    outcome = Outcome(
        stamps=job.stamps,
        values=values,
        observations=len(results.problem.data.observed),
        species=len(results.problem.data.species),
        evidence=evidence(results),
        warnings=[text for text in diagnostics.warnings if text not in map(str, fit._assumptions)],
        assumptions=[[x.name, x.outcome, x.evidence, x.remedy] for x in fit._assumptions],
        adaptations=[[x.assumption, x.evidence, x.change] for x in results.adaptations],
        notes=diagnostics.notes,
        estimates=as_table(estimates(fit.summary(0.9), truth, results.settings.method).reset_index()),
        pictures=_pictures(fit, job, files),
        findings=_findings(fit, job.study),
        versions=fit.versions,
        credit=data.attrs["credit"] if job.role == "real" else "",
        anatomy=dissect(fit, data) if job.role == "example" else None,
    )
    return outcome, files
