"""Choose among models, by how well each predicts data that it has not seen."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from zoo.data import reading
from zoo.data.cells import shared_remarks
from zoo.errors import ZooError, announce, held_warnings, listing, warn
from zoo.fit import Fit
from zoo.inference import run_fit
from zoo.inference.results import Results
from zoo.many.footing import common_footing
from zoo.model import Model, get
from zoo.problem import Problem, Request, sort_keywords
from zoo.problem.preparing import prepare_users
from zoo.problem.remedies import Remedy, remedied
from zoo.runtime.frames import prints_whole
from zoo.runtime.workers import check_workers, run_jobs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.analysis.scores import Scores, Scoring

_USAGE = 'as in compare({"a": fit_a, "b": fit_b}) or compare(["beverton_holt", "ricker"], data=table)'


def _named(models: Any) -> dict[str, Fit | Model]:
    if isinstance(models, str | Fit | Model) or not isinstance(models, Iterable):
        raise ZooError(f"A comparison needs at least two models, {_USAGE}.")
    named: dict[str, Fit | Model] = {}
    for key, item in models.items() if isinstance(models, Mapping) else ((None, item) for item in models):
        item = get(item) if isinstance(item, str) else item
        if not isinstance(item, Fit | Model):
            raise ZooError(f"A {type(item).__name__} is neither a fit nor a model. Pass those, {_USAGE}.")
        if (name := item.name if key is None else str(key)) in named:
            raise ZooError(f'Two of the models are called "{name}". Give each a name of its own, {_USAGE}.')
        named[name] = item
    if len(named) < 2:
        raise ZooError(f"A comparison needs at least two models, {_USAGE}.")
    return named


def _before_adapting(results: Results) -> Problem:
    if not results.adaptations:
        return results.problem
    with held_warnings():
        return remedied(results.problem, Remedy())


def _on_one_footing(fits: dict[str, Fit], progress: bool) -> dict[str, Fit]:
    """Each fit, made again if it lacks an adaptation that another has."""
    fits = dict(fits)
    for name, (problem, adaptations) in common_footing({name: x._results for name, x in fits.items()}).items():
        if progress:
            changes = listing(x.change for x in adaptations) or "no adaptation"
            print(f"Fitting {name} again, with {changes}, as the others are.", file=sys.stderr)
        settings = fits[name]._results.asked.model_copy(update={"adapt": False, "progress": False})
        fits[name] = Fit(replace(run_fit(problem, settings), adaptations=tuple(adaptations)))
    return fits


def _problems(named: dict[str, Fit | Model], data: Any, request: Request) -> dict[str, Problem]:
    """Everything is checked before anything is fitted. Models yet to be fitted share one observation family."""
    problems = {name: _before_adapting(item._results) for name, item in named.items() if isinstance(item, Fit)}
    if len(problems) == len(named):
        return problems
    if data is None:
        raise ZooError(f"To compare models by name, give the data to fit them to, {_USAGE}.")
    table = reading.with_doubts(data, **request.reading)
    for name, item in named.items():
        if isinstance(item, Model):
            family = next((x.options.observation for x in problems.values()), None)
            try:
                problem = prepare_users(item._entry, table, request.options)
                if request.options.observation is None and family not in (None, problem.options.observation):
                    options = request.options.model_copy(update={"observation": family})
                    problem = prepare_users(item._entry, table, options)
                problems[name] = problem
            except ZooError as error:
                raise ZooError(f"{name}: {error}") from None
    return {name: problems[name] for name in named}


def _score(results: Results, seed: int) -> "Scores":
    return results.problem.design.scoring(results.problem).run(results, np.random.default_rng([seed, 2]))


def _has_other_priors(results: Results) -> bool:
    return list(results.problem.design.priors(results.problem).prior) != list(results.priors.prior)


def _cautions(fits: Mapping[str, Fit], scores: Mapping[str, "Scores"]) -> list[str]:
    said = []
    if failed := [name for name, fit in fits.items() if not fit.diagnostics.converged]:
        said.append(
            f"The fit of {listing(failed, 12)} did not converge, so its score and the ranking cannot be trusted. "
            "Fit it alone and follow its warnings, or leave it out."
        )
    if unmixed := [f"{name} ({x.unmixed} of {x.refits})" for name, x in scores.items() if x.unmixed]:
        said.append(
            f"Some refits without the held-out data did not converge: {listing(unmixed, 12)}. Those scores cannot be "
            "trusted. Give firmer priors, or leave the model out."
        )
    if impossible := [name for name, x in scores.items() if not np.isfinite(x.values).all()]:
        said.append(f"Some held-out data were impossible under {listing(impossible)}. Do not forecast with it.")
    if changed := [name for name, fit in fits.items() if scores[name].refits and _has_other_priors(fit._results)]:
        said.append(f"The refits of {listing(changed)} have default priors that it was not saved with. Fit it again.")
    noisy = [name for name, fit in fits.items() if fit._results.problem.options.process_noise]
    if 0 < len(noisy) < len(fits):
        said.append(
            f"Process noise is in {listing(noisy, 12)} and not in the rest, so the ranking reflects that as well as "
            "the equations. To compare the equations alone, fit each with process_noise=True."
        )
    shared: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for message in fit.diagnostics.warnings:
            shared.setdefault(message, []).append(name)
    return said + [f"{listing(names, 12)}: {message}" for message, names in shared.items()]


def _decided_by_few(table: pd.DataFrame, scores: Mapping[str, "Scores"], scoring: "Scoring", serial: bool) -> list[str]:
    from zoo.analysis.ranking import deciding

    best, said = table.index[0], []
    for name in table.index[1:]:
        behind = scores[best].values - scores[name].values
        if len(rows := deciding(behind, serial)):
            verdict = "is worse than" if table.verdict[name] == "worse" else "ties with"
            said.append(
                f"A few rows decide that {name} {verdict} {best}: it is {behind.sum():.1f} behind in all, and "
                f"{listing(f'{x:.1f}' for x in behind[rows])} behind in {scoring.places(rows)} alone. Check those "
                "values, and report that the ranking rests on them."
            )
    return said


@prints_whole
def compare(
    models: Mapping[str, Fit | Model | str] | Iterable[Fit | Model | str],
    data: Any = None,
    *,
    seed: int | None = None,
    progress: bool = True,
    workers: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Rank models by how well they predict held-out data.

    Independent rows are scored by PSIS leave-one-out, and censuses by leave-future-out. Both fit a model again
    where importance sampling cannot be trusted, so a comparison can take several times as long as the fits.
    What any model adapts, such as zero inflation or site effects, each is scored with, unless you said otherwise.

    Parameters
    ----------
    models : dict or list
        Fits, or models and their names. A dict's keys name the rows.
    data : DataFrame or path, optional
        For models that are not yet fitted.
    seed : int, optional
        One seed gives one result. By default it follows from the first fit's.
    progress : bool
        Say what is being fitted.
    workers : int, optional
        How many processes score the models side by side. By default, one for each core for censuses.
    **options
        As in `Model.fit`. Without `observation`, every model takes the first one's family.

    Returns
    -------
    pandas.DataFrame
        Best first. `elpd` is the summed log predictive density, with its `se`; `difference` and `difference_se` are
        from the best; `weight` sums to 1; `verdict` is best, tied or worse; `converged` covers the fit and its
        `refits`; `adaptations` are the changes that it was scored with. ``attrs`` holds the `method`, the `conclusion`
        and the `warnings`, which name any few rows that decide a verdict.

    Raises
    ------
    ZooError
        For fits to different data, for a density against a probability, and for maximum likelihood.
    """
    from zoo.analysis import ranking

    named = _named(models)
    check_workers(None, workers, None)
    if all(isinstance(x, Fit) for x in named.values()) and (data is not None or options):
        raise ZooError(f"These are fitted already, so {next(iter(options), 'data')}= has no use. Leave it out.")
    request = sort_keywords(options | {"seed": seed, "progress": False})
    problems, settings = _problems(named, data, request), request.settings
    if settings.method == "mle" or any(problem.maximum_likelihood for problem in problems.values()):
        raise ZooError('A comparison needs draws from each posterior. Fit with method="nuts".')
    if any(isinstance(item, Model) for item in named.values()):
        ranking.refuse_unlike(problems)
    first = next(iter(problems.values()))
    serial, scoring = first.design.serial, first.design.scoring(first)
    remarks = [problems[name].remarks for name, item in named.items() if isinstance(item, Model)]
    announce(*shared_remarks(remarks), progress)
    fits = {}
    for name, item in named.items():
        if progress and isinstance(item, Model):
            print(f"Fitting {name} ({problems[name].options.observation} observations).", file=sys.stderr)
        fits[name] = item if isinstance(item, Fit) else Fit(run_fit(problems[name], settings))
    fits = _on_one_footing(fits, progress)
    ranking.refuse_unlike({name: fit._results.problem for name, fit in fits.items()})
    seed = next(iter(fits.values()))._results.settings.seed or 0 if seed is None else seed
    jobs, scores = {name: (fit._results, seed) for name, fit in fits.items()}, {}
    workers = workers or (None if serial else 1)
    with closing(run_jobs(_score, jobs, workers=workers, progress=progress, label="models scored")) as finished:
        for name, outcome in finished:
            if isinstance(outcome, Exception):
                raise ZooError(f"{name} cannot be scored: {outcome}") from outcome
            scores[name] = outcome
    scores = {name: scores[name] for name in fits}
    table = ranking.rank(scores, serial, np.random.default_rng(seed))
    table["converged"] = [fits[name].diagnostics.converged and not scores[name].unmixed for name in table.index]
    table["refits"] = [scores[name].refits for name in table.index]
    table["adaptations"] = [", ".join(x.change for x in fits[name]._results.adaptations) for name in table.index]
    cautions = _cautions(fits, scores) + _decided_by_few(table, scores, scoring, serial)
    table.attrs = {"method": scoring.method, "conclusion": ranking.conclusion(table), "warnings": cautions}
    for message in [table.attrs["conclusion"]] * bool((table.verdict == "tied").any()) + table.attrs["warnings"]:
        warn(message)
    return table


def plot_comparison(table: pd.DataFrame, *, ax: Any = None, figsize: tuple[float, float] | None = None) -> "Figure":
    """Draw the table that `compare` returns: how far each model falls behind the best, and how surely.

    `ax` and `figsize` are as in `Fit.plot`.
    """
    from zoo.plots.comparison import comparison
    from zoo.plots.sheet import drawn

    if not isinstance(table, pd.DataFrame) or not {"difference", "difference_se", "verdict", "converged"} <= set(table):
        raise ZooError("plot_comparison takes the table that zoo.compare returns.")
    return drawn(lambda: comparison(table), ax, figsize)[0]
