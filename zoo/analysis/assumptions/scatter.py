"""Whether values scatter as the family says: `dispersion` and `zeros`."""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from zoo.analysis.assumptions import DOUBTFUL, LEVEL, Exhibit, Finding, stated
from zoo.analysis.assumptions.remedies import another_model, refit, with_term
from zoo.analysis.assumptions.residuals import Foresight, Residuals, band, rank_test, working_residuals
from zoo.data.groupings import in_formula
from zoo.errors import plural
from zoo.problem import Problem, Rng, finest_record
from zoo.problem.remedies import Remedy, has_small_counts

# Smaller departures change no conclusion, however surely a large table shows them.
_WIDER, _NARROWER, _UNEVEN, _KURTOSIS, _MORE_ZEROS = 1.25, 0.7, 0.25, 4.5, 1.1
# The share of the values above zero that count as low.
_LOW = 0.25
# The skewness from which a few large values would decide a fit with normal errors.
_SKEWED = 0.5


def is_skewed(problem: Problem) -> bool:
    """Whether any species' values have a long upper tail."""
    data = problem.data
    each = (data.observed[data.observed_species == i] for i in np.unique(data.observed_species))
    return any(own.std() > 0 and stats.skew(own) > _SKEWED for own in each)


def _suits_normal(problem: Problem, expected: np.ndarray) -> bool:
    """Skewed counts never do. Skewed readings do if their errors are of one size, as on a growth curve they may be."""
    observed = problem.data.observed
    if not is_skewed(problem):
        return True
    if not (observed % 1).any():
        return False
    known = np.isfinite(expected)
    errors = (observed - expected)[known]
    growing = np.ptp(expected[known]) > 0 and stats.spearmanr(abs(errors), expected[known]).statistic > _UNEVEN
    return not growing and abs(stats.skew(errors)) < 2 * _SKEWED


def _other_family(problem: Problem, column: str | None, rising: bool, suits_normal: bool) -> Remedy:
    """`column` is one along which the expected value changes."""
    data, family, name = problem.data, problem.family, problem.options.observation
    if problem.exact.any():
        return refit(priors=dict.fromkeys(problem.options.priors_on("sigma")))
    if family.dispersion is None:
        return refit(observation="negative_binomial")
    if problem.quantities[family.dispersion].fixed.any():
        return refit(priors=dict.fromkeys(problem.options.priors_on(family.dispersion)))
    stuck = problem.in_runs or data.observed.min() < 0
    if column and (stuck or (rising and name != "normal" and not problem.design.serial)) and not data.noise_offsets:
        return with_term(problem, [family.dispersion], in_formula(column))
    whole = not (data.observed % 1).any()
    if stuck:
        other = "negative_binomial" if whole else "lognormal"
        other = "normal" if suits_normal or data.observed.min() < 0 else other
        return refit(covariates=dict.fromkeys(data.noise_offsets), autocorrelation=False, observation=other)
    if name != "lognormal":
        return refit(observation="lognormal")
    if whole:
        return refit(observation="negative_binomial")
    if suits_normal:
        return refit(observation="normal")
    if column and not data.noise_offsets and not problem.design.serial:
        return with_term(problem, [family.dispersion], in_formula(column))
    return another_model(problem)


def _order_of(residuals: Residuals) -> Exhibit:
    z = np.sort(residuals.z[:200], axis=1)
    places = np.unique(np.linspace(0, z.shape[1] - 1, 400).astype(int))
    normal = special.ndtri((places + 0.5) / z.shape[1])
    return Exhibit(normal, z[0, places], "normal quantile", "residual", band(z[:, places]))


def _dispersion(residuals: Residuals, column: str | None, zigzag: np.ndarray | None) -> Finding | None:
    """Under hidden states, error that the family lacks shows as `zigzag`: each residual undoes the one before."""
    problem, statistics, material = residuals.problem, {}, {}
    family, name, median = problem.family, problem.options.observation, residuals.foresight.median
    pinned = family.dispersion is None or problem.quantities[family.dispersion].fixed.any()
    pearson = working_residuals(problem, residuals.foresight.point, median[None])[0, residuals.rows] ** 2
    for who, own in residuals.by_species(8).items():
        z, expected = residuals.z[:, own], stats.rankdata(median[residuals.rows[own]])
        variance, size = (z**2).mean(axis=1), abs(z) - abs(z).mean(axis=1, keepdims=True)
        ratio, times = variance[0] / variance[1:].mean(), pearson[own].mean()
        if zigzag is None and pinned:
            said = f"Overdispersion: the values{who} vary {times:,.1f} times as much as the {name} family allows"
            statistics[said], material[said] = np.log(variance), ratio > _WIDER
        if zigzag is None and (pinned or family.counts):
            said = f"The values{who} vary only {times:.2f} times as much as the {name} family has them"
            statistics[said], material[said] = -np.log(variance), ratio < _NARROWER
        expected = expected - expected.mean()
        trend = size @ expected / np.maximum(np.linalg.norm(size, axis=1) * np.linalg.norm(expected), 1e-12)
        wider = "large" if trend[0] > 0 else "small"
        said = f"Unlike the {name} family's, the scatter{who} is widest where {wider} values are expected"
        statistics[said], material[said] = abs(trend), abs(trend[0]) > _UNEVEN
        kurtosis = ((z**2) ** 2).mean(axis=1) / variance**2
        row = problem.table.rows(problem.table.marks(problem.data.row[residuals.rows[own[[abs(z[0]).argmax()]]]]))
        said = f"A few values{who} lie much farther out than the {name} family allows, most of all in {row}"
        statistics[said], material[said] = -1 / kurtosis, kurtosis[0] > _KURTOSIS
    if zigzag is not None and pinned:
        said = "Overdispersion: the counts zigzag, as they would with more counting error than the fit allows"
        statistics[said], material[said] = zigzag, True
    if not statistics:
        return None
    chance, worst = rank_test(statistics)
    holds = chance > LEVEL or not material[worst]
    suits_normal = _suits_normal(problem, median)
    remedy = _other_family(problem, column, "widest where large" in worst, suits_normal)
    if not holds and " vary only " in worst and family.counts:
        remedy = refit(observation="normal" if suits_normal and not problem.data.observed.all() else "lognormal")
    evidence = f"The values scatter about as the {name} family allows" if holds else worst
    if holds and chance <= LEVEL:
        evidence = f"The scatter departs from the {name} family's, but only slightly"
    elif holds and chance <= DOUBTFUL:
        evidence = f"The scatter does not clearly depart from the {name} family's"
    return Finding("dispersion", holds, f"{evidence} ({stated(chance)}).", remedy, _order_of(residuals), chance)


def _at_least(count: int, chances: np.ndarray) -> float:
    """The chance of so many events, by the binomial with the same mean and variance."""
    total, squares = chances.sum(), (chances**2).sum()
    if count == 0 or squares < 1e-12:
        return float(count == 0 or stats.poisson.sf(count - 1, total))
    return float(special.betainc(count, max(total**2 / squares - count + 1, 1e-3), squares / total))


def _guessed_limit(problem: Problem) -> float | None:
    """A limit that is only the least of some unrounded values, and is not small beside the others."""
    data = problem.data
    if not (problem.family.censors_zeros and problem.has_true_zeros) or problem.options.detection_limit not in (
        None,
        "least",
    ):
        return None
    for i in np.unique(data.observed_species[data.observed == 0]):
        own, limit = data.observed[(data.observed_species == i) & (data.observed > 0)], problem.limits[i]
        if limit > 0.2 * np.median(own) and not np.allclose(own / limit, np.round(own / limit)):
            return float(limit)
    return None


def _for_zeros(problem: Problem, foresight: Foresight) -> Remedy:
    """A detection limit if the zeros come where little is expected, and otherwise zero inflation."""
    data, options, zero = problem.data, problem.options, problem.data.observed == 0
    if options.zero_inflation:
        return (
            refit(observation="negative_binomial") if options.observation == "poisson" else refit(zero_inflation=True)
        )
    if problem.family.censors_zeros and options.detection_limit is None and zero.any():
        least = np.array([data.observed[(data.observed_species == i) & ~zero].min() for i in range(len(data.species))])
        faint = np.mean(foresight.median[zero] < 3 * least[data.observed_species[zero]]) > 0.8
        low = (stats.rankdata(foresight.median)[zero] / len(zero)).mean() < 0.25 + zero.mean() / 2
        if faint and low and (least > problem.limits).any():
            return refit(
                detection_limit=dict(zip(data.species, least.tolist(), strict=True)) if len(least) > 1 else least.item()
            )
    limited = options.detection_limit is not None
    return refit(zero_inflation=True, **{"detection_limit": None} if limited else {})


def _zeros(foresight: Foresight, rng: Rng) -> Finding:
    """Zeros can drag a fit's scatter up until they seem likely. The low values that it then expects are missing."""
    problem, data = foresight.problem, foresight.problem.data
    zero, chance, shares = data.observed == 0, foresight.of_zero(), foresight.shares(rng)
    if problem.family.below_zero and zero.any():
        step = np.full(len(zero), finest_record(abs(data.observed)) / 2)
        chance = foresight.at_most(step) - foresight.at_most(-step)
    elif not (zero.any() or problem.family.counts or problem.options.detection_limit):
        # Without a zero there is no sign of any limit.
        chance = 0 * chance
    usable, near = np.isfinite(chance), shares < chance + _LOW * (1 - chance)
    if problem.options.zero_inflation:
        inflation = foresight.point["p_zero"][0, data.observed_species]
        chance, near = inflation + (1 - inflation) * chance, shares < _LOW
    zero, chance, low = zero[usable], chance[usable], (zero | near)[usable]
    count, expected, among_low = int(zero.sum()), chance.sum(), (chance / (chance + _LOW * (1 - chance)))[low]
    p = 2 * min(_at_least(count, chance), _at_least(count, among_low))
    holds = p > LEVEL or count <= _MORE_ZEROS * min(expected, among_low.sum())
    due = np.array([expected, _LOW * (1 - chance).sum()])
    seen = np.array([count, low.sum() - count])
    evidence = f"The data have {plural(count, 'zero')}, where the fit expects {expected:,.1f}"
    if count < (data.observed == 0).sum():
        evidence = f"Of the values that can be checked, {count:,} are zero, where the fit expects {expected:,.1f}"
    evidence += f", and {seen[1]:,} low values above zero, where it expects {due[1]:,.0f}" * (not holds)
    evidence += f"{', which is a slight excess' * bool(holds and p <= LEVEL)} ({stated(p)})."
    evidence = evidence if not data.observed.all() or expected >= 0.05 else "The data have no zeros."
    if holds and (limit := _guessed_limit(problem)):
        holds, evidence = (
            False,
            f"A zero was taken to mean only a value below {limit:g}, the least on record, which is far from zero.",
        )
    limits = stats.poisson.ppf([[0.01], [0.99]], np.maximum(due, 1e-9))
    exhibit = Exhibit(["zero", "low, above zero"], seen, "", "number of values", (limits[0], limits[1]))
    remedy = _for_zeros(problem, foresight)
    rivals = (refit(zero_inflation=True),) if remedy.changes.get("detection_limit") else ()
    return Finding("zeros", holds, evidence, remedy, exhibit, p, rivals)


def _too_small_for_logs(problem: Problem) -> bool:
    """Small counts with zeros vary by chance, more so the smaller they are. Lognormal errors then bias a trend."""
    if problem.asked.observation or problem.options.detection_limit or problem.data.known_errors is not None:
        return False
    logged = problem.family.censors_zeros and not (problem.in_runs or problem.exact.any())
    return logged and has_small_counts(problem) and not problem.data.observed.all()


def of_scatter(residuals: Residuals, column: str | None, zigzag: np.ndarray | None, rng: Rng) -> list[Finding | None]:
    """Where a family's own dispersion has been bent by zeros, another family would not help."""
    spread, zeros = _dispersion(residuals, column, zigzag), _zeros(residuals.foresight, rng)
    if spread and _too_small_for_logs(residuals.problem):
        evidence = "Many of the counts are below 5, and some are zero, which lognormal errors cannot describe."
        spread = replace(
            spread, holds=False, evidence=evidence, remedy=refit(observation="negative_binomial"), chance=0
        )
    elif spread and not (spread.holds or zeros.holds) and residuals.problem.family.dispersion:
        evidence = f"{spread.evidence} The zeros may be the cause."
        spread = replace(spread, evidence=evidence, remedy=zeros.remedy, rivals=spread.remedies)
    return [spread, zeros]
