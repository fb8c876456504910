"""Whether a column that the fit left out explains its residuals: `unused_columns`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from zoo.analysis.assumptions import EXPLAINED, LEVEL, Exhibit, Finding, stated
from zoo.analysis.assumptions.patterns import LEAST, binned
from zoo.analysis.assumptions.remedies import refit, takers, with_term
from zoo.analysis.assumptions.residuals import Residuals, band, group_sums, rank_test
from zoo.data import headers, used_by
from zoo.data.groupings import in_formula, random_effect
from zoo.errors import listing
from zoo.problem import Problem
from zoo.problem.remedies import Remedy

# A column with this rank correlation to one that the fit has is that one again, such as its log.
_THE_SAME = 0.98
# Labels have a random effect from the first of these many levels if they are blocks, and from the second if not.
_BLOCKS_POOLED, _POOLED = 3, 5
_MOST_COLUMNS, _MOST_NAMED, _SHOWN, _ROWS_COMPARED = 20, 3, 30, 2000


@dataclass(frozen=True)
class Column:
    """An unused column's `values` for each observation: numbers, or places among its `levels`. NaN is missing."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] = ()

    @property
    def is_block(self) -> bool:
        """Whether it names plots, blocks or years. Those were there before the organisms, so cannot be an effect."""
        return len(self.levels) >= _BLOCKS_POOLED and headers.is_block(self.name)

    @property
    def is_pooled(self) -> bool:
        return self.is_block or len(self.levels) >= _POOLED

    @property
    def coded(self) -> np.ndarray:
        """(observation, term): its ranks, or a dummy for each level. They are centred, with 0 for a missing value."""
        if self.levels:
            terms = np.where(np.isnan(self.values)[:, None], np.nan, self.values[:, None] == range(len(self.levels)))
        else:
            terms = stats.rankdata(self.values, nan_policy="omit")[:, None]
        return np.nan_to_num(terms - np.nanmean(terms, axis=0))

    def term(self, problem: Problem) -> str:
        """How a formula takes it."""
        if self.is_pooled:
            return random_effect([self.name])
        name = in_formula(self.name)
        return f"C({name})" if self.levels and problem.table.holds_numbers(self.name) else name


def _as_labels(problem: Problem, name: str) -> Column | None:
    """None unless its labels sort the observations into groups."""
    codes, levels = pd.factorize(problem.table.labels(name)[problem.data.row])
    if not 1 < len(levels) <= len(codes) / 2:
        return None
    return Column(name, np.where(codes < 0, np.nan, codes), tuple(levels))


def _column(problem: Problem, name: str) -> Column | None:
    """None for one that is constant, or names each row."""
    if not problem.table.holds_numbers(name):
        return _as_labels(problem, name)
    cells = problem.table.column(name).iloc[problem.data.row]
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    known = np.isfinite(values)
    distinct = np.unique(values[known])
    if known.sum() < LEAST or len(distinct) < 2:
        return None
    is_whole = not (distinct % 1).any()
    if len(distinct) == 2 or (is_whole and (headers.is_block(name) or headers.hints_at("survey", name))):
        return _as_labels(problem, name)
    if is_whole and headers.kind(name) == "label" and len(distinct) == known.sum():
        return None
    if is_whole and headers.hints_at("treatment", name):
        return _as_labels(problem, name)
    return Column(name, np.where(known, values, np.nan))


def _repeats(column: Column, known: list[np.ndarray]) -> bool:
    """Whether it says only what one of the `known` values does."""
    rows = np.flatnonzero(np.isfinite(column.values))
    rows = rows[:: -(-len(rows) // _ROWS_COMPARED)]
    own = column.values[rows]
    for values in known:
        if column.levels:
            pairs = len(set(zip(own, values[rows], strict=True)))
            if pairs == len(set(own)) == len(set(values[rows])):
                return True
        elif abs(np.corrcoef(stats.rankdata(own), stats.rankdata(values[rows]))[0, 1]) > _THE_SAME:
            return True
    return False


def unused(problem: Problem, besides: Collection[str | None] = ()) -> list[Column]:
    """The columns that the fit left out and that could add to it. Efforts and errors are asked about on reading."""
    table, data = problem.table, problem.data
    used = {*used_by(data.roles), *data.formula_columns}
    spare = [name for name in table.frame if name not in {*used, *besides}]
    spare = [name for name in spare if headers.kind(name) not in ("effort", "error")]
    spare = sorted(spare, key=lambda name: not headers.is_block(name))[:_MOST_COLUMNS]
    columns = [column for column in (_column(problem, name) for name in spare) if column]
    if not columns:
        return []
    known = [data.observed, data.observed / data.effort]
    for name in used:
        cells = table.column(name).iloc[data.row]
        known.append(pd.factorize(cells, sort=cells.dtype.kind != "O")[0])
    distinct = []
    for column in sorted(columns, key=lambda column: not column.is_block):
        if not _repeats(column, known):
            distinct.append(column)
            known.append(np.nan_to_num(column.values))
    return distinct


def as_recorded(column: Column) -> list[np.ndarray]:
    return [column.coded]


def as_covariate(problem: Problem, column: Column) -> list[Remedy]:
    """On the first parameter that takes one. Where the user has settled that one, blocks have the role `group`."""
    names = takers(problem)[:1]
    first = [name for name, parameter in problem.entry.parameters.items() if parameter.covariates][:1]
    ungrouped = "group" in problem.design.optional_roles and "group" not in problem.data.roles
    if column.is_block and ungrouped and (not names or names != first or names[0] in problem.asked.covariates):
        return [refit(columns={"group": column.name})]
    return [replace(with_term(problem, [x], column.term(problem)), needs_judgement=not column.is_block) for x in names]


def _explained(residuals: Residuals, terms: np.ndarray) -> np.ndarray:
    """The sum of squares that a regression on `terms` takes out of each row of residuals."""
    terms = terms[residuals.rows]
    size = np.linalg.norm(terms)
    terms = terms - residuals.basis @ (residuals.basis.T @ terms)
    axes, lengths, _ = np.linalg.svd(terms, full_matrices=False)
    return ((residuals.z @ axes[:, lengths > 1e-3 * size]) ** 2).sum(axis=1)


def _shares(residuals: Residuals, column: Column, views: Callable[[Column], list[np.ndarray]]) -> list[np.ndarray]:
    """The share of the residuals' variance that a column explains, in each way in which it might act."""
    data, squares = residuals.problem.data, []
    if column.is_pooled:
        levels = np.nan_to_num(column.values, nan=-1)
        groupings = [levels]
        if len(data.species) > 1:
            groupings.append(levels * len(data.species) + data.observed_species)
        for groups in groupings:
            sums = group_sums(groups[residuals.rows])
            squares.append(((residuals.z @ sums) ** 2 / sums.sum(axis=0)).sum(axis=1))
    if len(column.levels) < _POOLED:
        for terms in views(column):
            squares.append(_explained(residuals, terms))
            if len(data.species) > 1:
                apart = [terms * (data.observed_species == i)[:, None] for i in range(len(data.species))]
                squares.append(_explained(residuals, np.hstack(apart)))
    total = (residuals.z**2).sum(axis=1)
    return [own / total for own in squares]


def _exhibit(residuals: Residuals, column: Column) -> Exhibit:
    values = column.values[residuals.rows]
    known = np.isfinite(values)
    if not column.levels:
        return binned(residuals.z[:, known], values[known], column.name)
    sums = group_sums(values[known])
    means = (residuals.z[:, known] @ sums / sums.sum(axis=0))[:, :_SHOWN]
    names = [column.levels[int(place)] for place in np.unique(values[known])[:_SHOWN]]
    return Exhibit(names, means[0], column.name, "mean residual", band(means))


def _most_telling(shares: dict[str, list[np.ndarray]]) -> tuple[float, str, float]:
    """The p-value over all of these columns, the one that explains most surely, and its share beyond chance."""
    each = {(name, i): own for name, views in shares.items() for i, own in enumerate(views)}
    keys = {str(key): key for key in each}
    chance, worst = rank_test({text: np.sqrt(each[key]) for text, key in keys.items()})
    own = each[keys[worst]]
    return chance, keys[worst][0], float((own[0] - own[1:].mean()) / (1 - own[1:].mean()))


def _telling(shares: dict[str, list[np.ndarray]]) -> dict[str, tuple[float, float]]:
    """The few columns that explain too much, surest first, with the p-value and the share of each."""
    found: dict[str, tuple[float, float]] = {}
    left = dict(shares)
    while left and len(found) < _MOST_NAMED:
        chance, name, share = _most_telling(left)
        if chance > LEVEL:
            break
        if share >= EXPLAINED:
            found[name] = (chance, share)
        del left[name]
    return found


def unused_columns(
    residuals: Residuals,
    columns: list[Column],
    remedies: Callable[[Column], list[Remedy]],
    views: Callable[[Column], list[np.ndarray]] = as_recorded,
) -> Finding | None:
    """`views` gives a column's terms, for each way in which it might act. Blocks come first, as a fit can add them."""
    named = {x.name: x for x in columns if np.isfinite(x.values[residuals.rows]).sum() >= LEAST and remedies(x)}
    if not named or residuals.freedom < LEAST:
        return None
    shares = {name: _shares(residuals, column, views) for name, column in named.items()}
    found = _telling(shares)
    blocks = [name for name in found if named[name].is_block]
    names = blocks[:1] or list(found)
    if not names:
        chance, name, _ = _most_telling(shares)
        quoted = listing((f'"{name}"' for name in named), 6)
        evidence = f"No unused column clearly explains much of the scatter: {quoted} ({stated(chance)})."
        return Finding(
            "unused_columns", True, evidence, remedies(named[name])[0], _exhibit(residuals, named[name]), chance
        )
    chance, share = found[names[0]]
    evidence = (
        f'The unused column "{names[0]}" explains {share:.0%} of the scatter that the fit leaves ({stated(chance)}).'
    )
    if names[1:]:
        others = " and ".join(f'"{name}"' for name in names[1:])
        evidence += f" So, in part, {'does' if len(names) == 2 else 'do'} {others}."
    if not blocks:
        evidence += " Add a column only if it is a cause, or a way of counting, and not a consequence."
    first, *rivals = (remedy for name in names for remedy in remedies(named[name]))
    return Finding(
        "unused_columns", False, evidence, first, _exhibit(residuals, named[names[0]]), chance, tuple(rivals)
    )
