"""The assumptions of censuses."""

from dataclasses import replace

import numpy as np

from zoo.analysis.assumptions import LEVEL, Finding, stated
from zoo.analysis.assumptions.pairs import of_pairs
from zoo.analysis.assumptions.patterns import autocorrelations, by_lag, independence, shape
from zoo.analysis.assumptions.remedies import another_model, refit, related_model
from zoo.analysis.assumptions.residuals import Residuals, nudged, rank_test, without_states
from zoo.analysis.assumptions.scatter import of_scatter
from zoo.designs.series.assumptions.absences import minding_absences
from zoo.designs.series.assumptions.columns import of_columns
from zoo.designs.series.assumptions.contrast import cautions as cautions
from zoo.designs.series.assumptions.filtering import one_step_residuals
from zoo.designs.series.assumptions.first_count import first_count
from zoo.designs.series.assumptions.regulation import regulation
from zoo.designs.series.assumptions.seasons import seasonal_term
from zoo.designs.series.assumptions.sites import sites_alike, sites_independent, with_shared_years
from zoo.designs.series.data import SeriesProblem, SeriesResults
from zoo.designs.series.simulation import with_hidden
from zoo.designs.series.walks import Record, records
from zoo.problem import Rng
from zoo.problem.remedies import Remedy


def _along_the_path(results: SeriesResults, rng: Rng) -> Residuals:
    problem, moved = results.problem, nudged(results, ("initial", "initial_share", "history_share", "q"))
    return without_states(results, moved, problem.expected(with_hidden(problem, moved.draws, rng)), rng)


def _process_noise(
    problem: SeriesProblem, z: np.ndarray, chains: np.ndarray, correlations: np.ndarray
) -> Finding | None:
    """Noise that the path lacks leaves runs, and sums of residuals that wander far from zero."""
    if not correlations.size:
        return None
    wander = sum(
        (own[:, ::-1].cumsum(axis=1) ** 2).sum(axis=1) for own in np.split(z, np.flatnonzero(np.diff(chains)) + 1, 1)
    )
    statistics = {"next": correlations[:, 0], "near": correlations[:, :2].sum(axis=1)}
    chance, _ = rank_test(statistics | {"far": np.log(wander / (z**2).sum(axis=1))})
    runs = "stay on one side of the fitted path for long runs" if chance <= LEVEL else "do not clearly leave the path"
    said = f"The counts {runs} (autocorrelation {min(correlations[0, 0], 1):.2f}, {stated(chance)})"
    said += "." if chance > LEVEL else ", so the intervals are too narrow."
    lagging = _with_a_lag(problem)
    rivals = (lagging,) if lagging else ()
    remedy = refit(process_noise=True)
    return Finding("process_noise", chance > LEVEL, said, remedy, by_lag(correlations), chance, rivals)


def _waits(record: Record) -> bool:
    """Whether it rises far and for good, and much more slowly at first than once it is under way."""
    risen = np.maximum.accumulate(record.logs) - record.logs[0]
    if len(risen) < 6 or risen[-1] < 1 or (risen + record.logs[0] - record.logs).max() > 0.4 * risen[-1]:
        return False
    # At a steady rate, the first of these shares takes a third as long as the way on to the second.
    early, late = np.interp(np.array([0.15, 0.6]) * risen[-1], risen, record.times - record.times[0])
    return bool(early > 0.6 * (late - early))


def _with_a_lag(problem: SeriesProblem) -> Remedy | None:
    """The remedy where most series wait before they grow, and otherwise none."""
    name = related_model(problem, "lag_phase") if np.mean(list(map(_waits, records(problem.data)))) > 0.5 else ""
    return Remedy(model=name, sign="The counts wait before they grow, as in a lag phase.") if name else None


def _for_runs(problem: SeriesProblem, residuals: Residuals, correlations: np.ndarray) -> list[Remedy]:
    """A second lag or a delay can make cycles, which noise in runs cannot."""
    options, has_lags = problem.options, any(x.option == "lags" for x in problem.entry.parameters.values())
    season = seasonal_term(problem, residuals)
    cycles = bool(correlations.size) and correlations[0, 1:].min(initial=0) < -0.25
    # A delay mimics seasons, so it is offered beside them only where the two can be weighed.
    cycles = cycles and not (season and season.data)
    remedies = [_with_a_lag(problem), season]
    if cycles and not has_lags and (delayed := related_model(problem, "delayed")):
        remedies.append(refit(delayed))
    if has_lags and options.lags == 1 and (cycles or options.autocorrelation):
        remedies.append(refit(lags=2, autocorrelation=False) if options.autocorrelation else refit(lags=2))
    if options.lags > 1 or options.autocorrelation:
        remedies.append(another_model(problem, autocorrelation=True))
    else:
        remedies.append(refit(autocorrelation=True))
    return [remedy for remedy in remedies if remedy]


def _or_process_noise(finding: Finding | None) -> Finding | None:
    """Along a path without noise, chance alone can make series differ, or bend away."""
    if finding is None or finding.name not in ("sites_alike", "shape"):
        return finding
    return replace(finding, rivals=(*finding.rivals, refit(process_noise=True)))


def assumptions(results: SeriesResults, rng: Rng) -> list[Finding | None]:
    problem, data, noisy = results.problem, results.problem.data, results.problem.options.process_noise
    residuals = one_step_residuals(results, rng) if noisy else _along_the_path(results, rng)
    found = [sites_alike(results, rng)]
    found += of_pairs(results, residuals)
    if not len(residuals.rows):
        return found
    if noisy:
        found.append(sites_independent(problem, residuals))
        residuals = with_shared_years(residuals, data, rng)
    order = np.argsort(data.populations[residuals.rows], kind="stable")
    z, chains = residuals.z[:, order], data.populations[residuals.rows][order]
    correlations, times = autocorrelations(z, chains), data.node_time[data.observed_node] * 1.0
    if noisy:
        found.append(independence(correlations, _for_runs(problem, residuals, correlations), "One-step residuals"))
    else:
        found.append(_process_noise(problem, z, chains, correlations))
    zigzag = (-correlations[:, 0] if correlations.size else np.zeros(len(z))) if noisy else None
    along = {"density": residuals.foresight.median / data.exposure, "time": times - times.min()}
    if len(data.series) > 1 and not problem.entry.has_equilibrium:
        # Such a fit is for the total's trend, which stays as it is if sites are regulated, or if large ones do better.
        del along["density"]
    numbered = data.clock.user_time(times[:1]).dtype.kind in "if"
    scatter = of_scatter(residuals, data.roles["time"] if numbered else None, zigzag, rng)
    found += [
        *(minding_absences(finding, data) for finding in scatter),
        shape(residuals, along, _with_a_lag(problem)),
        of_columns(residuals, problem),
    ]
    return found if noisy else [_or_process_noise(finding) for finding in found]


def records_checked(results: SeriesResults, rng: Rng) -> list[Finding | None]:
    return [regulation(results, rng), first_count(results, rng)]
