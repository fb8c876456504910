"""Whether several series are alike, and whether they, or several species, have their good and bad years apart."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

from zoo.analysis.assumptions import LEVEL, Exhibit, Finding, stated
from zoo.analysis.assumptions.remedies import another_model, level_first, refit, with_term
from zoo.analysis.assumptions.residuals import Residuals, band, group_sums, rank_test
from zoo.analysis.simulation import observe
from zoo.data import names_in
from zoo.data.groupings import random_effect
from zoo.designs.series.assumptions.regulation import chance_of_walks
from zoo.designs.series.data import SeriesData, SeriesProblem, SeriesResults
from zoo.designs.series.noise import moments, shared_by
from zoo.designs.series.walks import Record, records
from zoo.problem import Rng, least_values
from zoo.problem.remedies import Remedy

_SERIES, _SHOWN, _CORRELATED = 199, 30, 0.1
# Levels last if this share of their differences is left in the second half of the record. They are far apart with
# this many times the variance that each series has about its own.
_LASTING, _FAR_APART = 0.5, 5.0


def _unexplained(growth: np.ndarray, level: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """What is left of `growth` by one slope on `level`, and an intercept for each group."""
    sums = group_sums(groups)
    y, x = (values - (values @ sums / sums.sum(axis=0)) @ sums.T for values in (growth, level))
    return y - x * ((x * y).sum(axis=1) / np.maximum((x * x).sum(axis=1), 1e-300))[:, None]


def _differences(results: SeriesResults, rng: Rng) -> tuple[float, str, Exhibit] | None:
    """How much of growth the series explain beyond density, in the data and in whole series drawn afresh."""
    problem, data = results.problem, results.problem.data
    made = observe(problem, results.pooled(_SERIES), rng)[0]
    made = made[np.isfinite(made).all(axis=1)]
    floor = least_values(data.observed, data.observed_species)[data.observed_species] / 2
    values = np.vstack([data.observed, made])
    logs, order = (
        np.log(np.where(values > 0, values, floor) / data.exposure),
        np.argsort(data.populations, kind="stable"),
    )
    linked = (np.diff(data.populations[order]) == 0) & (np.diff(data.observed_node[order]) > 0)
    statistics, exhibits = {}, {}
    for i, name in enumerate(data.species):
        own = linked & (data.observed_species[order[1:]] == i)
        before, after = order[:-1][own], order[1:][own]
        site, who = data.observed_series[after], f" of {name}" * (len(data.species) > 1)
        if len(logs) > 50 and 1 < len(np.unique(site)) < len(site) - 3:
            pooled, apart = (
                _unexplained(logs[:, after] - logs[:, before], logs[:, before], x) for x in (0 * site, site)
            )
            statistics[who] = np.sqrt(np.maximum(1 - (apart**2).sum(axis=1) / (pooled**2).sum(axis=1), 0))
            means = (pooled @ group_sums(site) / group_sums(site).sum(axis=0))[:, :_SHOWN]
            names = [data.series[g] for g in np.unique(site)[:_SHOWN]]
            exhibits[who] = Exhibit(names, means[0], "series", f"unexplained growth{who}", band(means))
    if not statistics:
        return None
    chance, who = rank_test(statistics)
    return chance, who, exhibits[who]


def held_apart(own: list[Record], rng: Rng) -> bool:
    """Whether records keep to levels that differ. So do walks from different starts, so they must not look like any."""
    means, within = np.array([x.logs.mean() for x in own]), [x.logs - x.logs.mean() for x in own]
    count, variance = np.mean([len(x) for x in within]), np.mean([x.var(ddof=1) for x in within])
    memory = sum(x[1:] @ x[:-1] for x in within) / sum(x @ x for x in within)
    # A short record understates its own autocorrelation (Kendall 1954).
    memory = np.clip(memory + (1 + 3 * memory) / count, 0, 0.95)
    ratio = means.var(ddof=1) / (variance * (1 + memory) / (1 - memory) / count)
    first, last = np.transpose([[half.mean() for half in np.array_split(x.logs, 2)] for x in own])
    lasting = np.cov(first, last)[0, 1] > _LASTING * first.var(ddof=1)
    if not (lasting and stats.chi2.sf(ratio * (len(own) - 1), len(own) - 1) <= LEVEL / 4):
        return False
    return chance_of_walks(own, 1.0, rng) <= (0.5 if means.var(ddof=1) > _FAR_APART * variance else 0.1)


def _own_levels(problem: SeriesProblem, rng: Rng) -> tuple[float, Exhibit] | None:
    """Series that are each held at their own level. A fit can take those for unregulated, and so see no difference."""
    data = problem.data
    by_series = (own.groupby(data.node_series).mean().std().max() > 1e-9 for own in data.offsets.values())
    if not (problem.entry.has_equilibrium and data.present.all()) or any(by_series) or data.removals is not None:
        return None
    for i in range(len(data.species)):
        own = [x for x in records(data) if x.species == i and len(x.logs) >= 6]
        if len(own) > 1 and held_apart(own, rng):
            means, reach = np.array([x.logs.mean() for x in own]), 2.33 * np.mean([x.logs.std() for x in own])
            names, limits = [data.series[x.series] for x in own[:_SHOWN]], (means.mean() - reach, means.mean() + reach)
            return float(np.exp(np.ptp(means))), Exhibit(names, means[:_SHOWN], "series", "mean log count", limits)
    return None


def _confounded_with_species(data: SeriesData) -> bool:
    """Monocultures and mixtures without replicates, in which a series' own effect would take that of its species."""
    has_monoculture = (data.present.sum(axis=1) == 1).any()
    return bool(has_monoculture and len(np.unique(data.present, axis=0)) == len(data.series))


def _by_site(problem: SeriesProblem) -> Remedy:
    """A random effect on the parameter that sets the level or, if that has one, on another."""
    if _confounded_with_species(problem.data):
        return another_model(problem)
    term = random_effect(names_in(problem.data.roles["series"]))
    able = [name for name in level_first(problem) if term not in problem.options.covariates.get(name, "")]
    return with_term(problem, able[:1], term) if able else another_model(problem)


def sites_alike(results: SeriesResults, rng: Rng) -> Finding | None:
    problem = results.problem
    if len(problem.data.series) < 2 or (found := _differences(results, rng)) is None:
        return None
    chance, who, exhibit = found
    holds, said = (
        chance > LEVEL,
        f"At the same density, the series do not clearly differ more than the fit has them ({stated(chance)}).",
    )
    if levels := _own_levels(problem, rng):
        holds, chance, (ratio, exhibit) = False, min(chance, LEVEL / 4), levels
        said = f"The series keep to levels that differ {ratio:,.1f}-fold, but the fit has one level for all."
    elif not holds:
        said = (
            f"At the same density, growth{who} differs between the series more than the fit allows ({stated(chance)})."
        )
    return Finding("sites_alike", holds, said, _by_site(problem), exhibit, chance)


def _together(z: np.ndarray, groups: np.ndarray) -> np.ndarray | None:
    """The mean correlation between two members of a group."""
    sums = group_sums(groups)
    sizes, squares = sums.sum(axis=0), (z**2).sum(axis=1)
    if (pairs := (sizes * (sizes - 1)).sum()) < 16:
        return None
    return (((z @ sums) ** 2).sum(axis=1) - squares) / pairs / (squares / z.shape[1])


def _cells(residuals: Residuals, data: SeriesData) -> tuple[np.ndarray, pd.DataFrame]:
    """The places of the first count of each census and species, and where and when each was."""
    nodes, species = data.observed_node[residuals.rows], data.observed_species[residuals.rows]
    cells = pd.DataFrame({"node": nodes, "species": species, "moment": moments(data, data.node_time[nodes])})
    cells = cells.assign(series=data.node_series[nodes]).drop_duplicates(["series", "moment", "species"])
    return cells.index.to_numpy(), cells.reset_index(drop=True)


def sites_independent(problem: SeriesProblem, residuals: Residuals) -> Finding | None:
    data, options, statistics, sizes = problem.data, problem.options, {}, {}
    places, cells = _cells(residuals, data)
    z, years = residuals.z[:, places], (cells.moment * len(data.species) + cells.species).to_numpy()
    if not shared_by(options, "series") and (shared := _together(z, years)) is not None:
        statistics["series"], sizes["series"] = shared, (shared[0], "any two series")
    by_species = cells.reset_index().pivot(index="node", columns="species", values="index")
    pairs = {}
    for a, b in itertools.combinations(() if shared_by(options, "species") else by_species.columns, 2):
        if len(both := by_species[[a, b]].dropna().to_numpy(int)) >= 8:
            one, other = z[:, both[:, 0]], z[:, both[:, 1]]
            correlation = (one * other).sum(axis=1) / np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1))
            pairs[f"{data.species[a]} and {data.species[b]}"] = correlation
    if pairs:
        every, strongest = np.array(list(pairs.values())).T, max(pairs, key=lambda name: abs(pairs[name][0]))
        statistics["species"], sizes["species"] = np.sqrt((every**2).sum(axis=1)), (pairs[strongest][0], strongest)
    if not statistics:
        return None
    chance, who = rank_test(statistics)
    size, between = sizes[who]
    holds = chance > LEVEL or abs(size) < _CORRELATED
    said = f"The one-step residuals of {between} have a correlation of {min(size, 1):.2f}"
    said += "" if holds else ", so they have good and bad years together, and the intervals are too narrow"
    said += ", which is slight" * bool(holds and chance <= LEVEL)
    if who == "species":
        exhibit = Exhibit(
            list(pairs)[:_SHOWN], every[0, :_SHOWN], "", "correlation of residuals", band(every[:, :_SHOWN])
        )
    else:
        sums, first = group_sums(cells.moment.to_numpy()), cells.groupby("moment").node.first()
        means, times = z @ sums / sums.sum(axis=0), data.clock.user_time(data.node_time[first])
        exhibit = Exhibit(times, means[0], data.roles["time"], "mean residual of the series", band(means))
    remedy = refit(correlated_noise="both" if options.correlated_noise else who)
    return Finding("sites_independent", holds, f"{said} ({stated(chance)}).", remedy, exhibit, chance)


def with_shared_years(residuals: Residuals, data: SeriesData, rng: Rng) -> Residuals:
    """Chance with the series' own correlation, so that eight sites in step do not count as eight pieces of evidence."""
    nodes = data.observed_node[residuals.rows]
    years = moments(data, data.node_time[nodes]) * len(data.species) + data.observed_species[residuals.rows]
    shared = _together(residuals.z, years) if len(data.series) > 1 else None
    if shared is None or shared[0] <= 0:
        return residuals
    share, sums, shape = min(shared[0], 0.99), group_sums(years), (len(residuals.z) - 1, len(years))
    common = rng.normal(size=(shape[0], sums.shape[1])) @ sums.T
    return residuals.beside(np.sqrt(1 - share) * rng.normal(size=shape) + np.sqrt(share) * common)
