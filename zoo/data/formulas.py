"""Covariate formulas. Formulaic parses them and codes their terms; it never evaluates them."""

import ast
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.cells import Table, label, levels
from zoo.data.groupings import MARK, TYPICAL, Grouping, level_names, levels_in, marks, name_of, split_off
from zoo.errors import ZooError, listing
from zoo.registry.arithmetic import MAX_LENGTH, calculate, parse

_FUNCTIONS = {name: getattr(np, name) for name in ("log", "log10", "log1p", "exp", "sqrt", "abs")} | {"I": np.asarray}
_WRAPPERS = ("C", "center", "scale")


@dataclass(frozen=True)
class _Factor:
    """One variable of a formula: a column, or arithmetic on columns, perhaps inside C, center or scale."""

    text: str
    node: ast.expr
    columns: dict[str, str]
    wrapper: str | None

    def is_categorical(self, table: Table) -> bool:
        if self.wrapper == "C":
            return True
        if self.wrapper or not isinstance(self.node, ast.Name):
            return False
        name = self.columns[self.node.id]
        cells = table.column(name)
        if pd.api.types.is_bool_dtype(cells) or isinstance(cells.dtype, pd.CategoricalDtype):
            return True
        if cells.dtype.kind in "iuf" and cells.notna().any():
            return False
        # Numbers with a stray word among them are a mistake to report, not a hundred categories.
        return not pd.to_numeric(cells.dropna().astype(str), errors="coerce").notna().mean() > 0.5

    def labels(self, table: Table) -> np.ndarray:
        return table.labels(next(iter(self.columns.values())))

    def numbers(self, table: Table) -> np.ndarray:
        inputs = {key: table.numbers(name) for key, name in self.columns.items()}
        with np.errstate(all="ignore"):
            values = np.broadcast_to(calculate(self.node, inputs.__getitem__, _FUNCTIONS), len(table.frame))
        known = ~np.isnan(sum(inputs.values(), np.zeros(len(values))))
        if (bad := known & ~np.isfinite(values)).any():
            raise ZooError(
                f"{table.source}: {self.text} has no finite value in {table.rows(bad)}. "
                "Correct those rows or change the formula (log1p allows zeros)."
            )
        return values


def _factor(text: str, is_name: bool) -> _Factor:
    if is_name:
        return _Factor(text, ast.Name("column"), {"column": text}, None)
    quoted = {f"quoted_{i}_": name for i, name in enumerate(re.findall(r"`([^`]*)`", text))}
    keys = iter(quoted)
    node, wrapper = parse(re.sub(r"`[^`]*`", lambda _: next(keys), text)), None
    match node:
        case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in _WRAPPERS:
            node, wrapper = inner, name
    if wrapper == "C" and not isinstance(node, ast.Name):
        raise ZooError("C() takes the name of one column")
    columns: dict[str, str] = {}

    def record(key: str) -> np.ndarray:
        columns[key] = quoted.get(key, key)
        return np.ones(1)

    with np.errstate(all="ignore"):
        calculate(node, record, _FUNCTIONS)
    return _Factor(text, node, columns, wrapper)


@dataclass(frozen=True)
class Formula:
    """A parsed formula: its terms, each a product of factors, and the `groupings` of its random effects.

    With `centred`, the numbers in a product are measured from their baselines. Fits saved without it keep zero.
    """

    text: str
    terms: tuple[tuple[str, ...], ...]
    factors: dict[str, _Factor]
    centred: bool = True
    groupings: tuple[Grouping, ...] = ()

    @property
    def columns(self) -> list[str]:
        fixed = (c for factor in self.factors.values() for c in factor.columns.values())
        return list(dict.fromkeys(itertools.chain(fixed, *self.groupings)))

    def missing(self, table: Table) -> dict[str, np.ndarray]:
        return {name: table.missing(name) for name in self.columns}


# By the parameter that each belongs to.
Formulas = dict[str, Formula]


def parse_formula(text: str, centred: bool = True) -> Formula:
    import formulaic

    try:
        if len(text) > MAX_LENGTH:
            raise ZooError(f"it is longer than {MAX_LENGTH:,} characters")
        fixed, groupings = split_off(text)
        try:
            parsed = formulaic.Formula(fixed)
        except Exception as error:  # formulaic lets several of Python's own errors through
            raise ZooError(str(error).partition("\n")[0].rstrip(".")) from None
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise ZooError('it must have nothing left of "~" and no "|" but in a random effect, "(1 | site)"')
        parts = [[f for f in term.factors if f.expr != "1"] for term in parsed]
        factors = {f.expr: _factor(f.expr, f.eval_method.value == "lookup") for part in parts for f in part}
    except ZooError as error:
        raise ZooError(
            f'The formula "{text[:80]}" cannot be read: {error}. Write it like "~ salinity + log(rain)", '
            "with backticks around a name that has spaces."
        ) from None
    return Formula(text, tuple(tuple(f.expr for f in part) for part in parts), factors, centred, groupings)


@dataclass(frozen=True)
class Covariates:
    """A formula, with the categories and centres of the data that it was first applied to.

    `reference` gives each column's baseline: its mean, or its first category. `levels` are those of the random
    effects, none of which applies at the baseline.
    """

    formula: Formula
    categories: dict[str, tuple[str, ...]]
    moments: dict[str, tuple[float, float]]
    reference: dict[str, Any]
    levels: dict[Grouping, tuple[str, ...]] = field(default_factory=dict)

    @property
    def only_grouped(self) -> set[str]:
        """The columns that name levels, and have no slope."""
        return {name for name, value in self.reference.items() if value == TYPICAL}

    def _number(self, text: str, table: Table) -> np.ndarray:
        centre, spread = self.moments.get(text, (0, 1))
        return (self.formula.factors[text].numbers(table) - centre) / spread

    def movable(self, term: Iterable[str]) -> list[str]:
        """The numbers of a term whose origin can move without changing the model, as lower terms take up the rest."""
        terms, found = set(map(frozenset, self.formula.terms)), list[str]()
        for text in sorted(set(term) - set(self.categories)):
            subsets = (part for size in range(len(found) + 1) for part in itertools.combinations(found, size))
            if all(frozenset(term) - {text, *part} in terms for part in subsets):
                found.append(text)
        return found

    def coded(self, table: Table, by_term: bool = False, centred: bool = False) -> pd.DataFrame:
        """The design matrix, with an intercept if the formula has one, and NaN in incomplete rows.

        With `by_term`, only the columns that need a missing value are NaN. With `centred`, numbers are measured from
        their baselines, so that in `a * b` the slope of each holds at the other's baseline.
        """
        from formulaic import SimpleFormula
        from formulaic.parser.types import Factor, Term

        values: dict[str, Any] = {}
        for text, factor in self.formula.factors.items():
            if text in self.categories:
                labels, known = factor.labels(table), self.categories[text]
                strange = np.array([name is not None and name not in known for name in labels])
                fix = f"The fit knows only: {listing(known, 20)}."
                table.refuse(next(iter(factor.columns.values())), strange, "a new category", fix)
                values[text] = pd.Categorical(labels, categories=list(known))
            else:
                values[text] = self._number(text, table)
        frame = pd.DataFrame(values, index=range(len(table.frame)))
        terms = [
            Term([Factor(text, eval_method="lookup") for text in term] or [Factor("1", eval_method="literal")])
            for term in self.formula.terms
        ]
        # With every number at 1, each column is left with the dummies of its categories.
        ones = frame.assign(**{text: 1.0 for text in values if text not in self.categories})
        matrix = SimpleFormula(terms).get_model_matrix(ones, context={}, na_action="ignore")
        coded = np.array(matrix, float)
        for term, places in matrix.model_spec.term_indices.items():
            texts = [factor.expr for factor in term.factors if factor.expr != "1"]
            moved = self.movable(texts) if centred else []
            for text in (text for text in texts if text not in self.categories):
                origin = self._number(text, self._baseline) if text in moved else 0
                coded[:, places] *= (values[text] - origin)[:, None]
            coded[np.ix_(frame[texts if by_term else list(frame)].isna().any(axis=1), places)] = np.nan
        return pd.DataFrame(coded, columns=list(matrix.columns))

    @property
    def _baseline(self) -> Table:
        return Table(pd.DataFrame(self.reference, index=[0]))

    def offsets(self, table: Table) -> pd.DataFrame:
        """Each term's distance from its baseline, and then the `marks` of any levels."""
        parts = [marks(table, self.levels)] if self.levels else []
        if self.formula.factors:
            here, baseline = (self.coded(x, centred=self.formula.centred) for x in (table, self._baseline))
            parts.insert(0, (here - baseline.iloc[0]).drop(columns="Intercept", errors="ignore"))
        return pd.concat(parts, axis=1)

    def padded(self, offsets: pd.DataFrame) -> pd.DataFrame:
        """Offsets from before some of the levels were known, with a column for each."""
        terms = [name for name in offsets.columns if not name.startswith(MARK)]
        return offsets.reindex(columns=[*terms, *(MARK + name for name in level_names(self.levels))], fill_value=0.0)

    def baseline(self) -> str:
        shown = {k: f"{v:.4g}" if isinstance(v, float) else v for k, v in self.reference.items()}
        return ", ".join(f"{name} = {value}" for name, value in shown.items())


def learn_covariates(formula: Formula, table: Table) -> Covariates:
    """Fix a formula's categories and centres from the data, and refuse terms that it cannot tell apart."""
    categories, moments = {}, {}
    reference: dict[str, Any] = {}
    for text, factor in formula.factors.items():
        if factor.is_categorical(table):
            name = next(iter(factor.columns.values()))
            cells, seen = table.column(name), levels(factor.labels(table))
            order = map(label, cells.cat.categories) if isinstance(cells.dtype, pd.CategoricalDtype) else seen
            categories[text] = tuple(level for level in order if level in seen)
            distinct = len(seen)
            reference[name] = next(iter(categories[text]), None)
        else:
            values = pd.Series(factor.numbers(table))
            distinct = values.nunique()
            if factor.wrapper:
                moments[text] = (values.mean(), values.std() if factor.wrapper == "scale" else 1)
            for name in factor.columns.values():
                reference.setdefault(name, float(pd.Series(table.numbers(name)).mean()))
        if distinct < 2:
            raise ZooError(
                f'The covariate {text} is constant, so it explains nothing. Take it out of "{formula.text}".'
            )
    covariates = Covariates(formula, categories, moments, reference)
    if not formula.factors and formula.groupings:
        return covariates
    coded = covariates.coded(table).dropna()
    centred = coded - coded.mean() * ("Intercept" in coded) * (coded.columns != "Intercept")
    unit = (centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)).to_numpy()
    independent = np.zeros(unit.shape[1])
    independent[: min(unit.shape)] = abs(np.diag(np.linalg.qr(unit, mode="r")))
    if (independent < 1e-7).any():
        raise ZooError(
            f'In "{formula.text}", {coded.columns[np.argmax(independent < 1e-7)]} is collinear with the terms '
            "before it, so their effects cannot be told apart. Take one of them out."
        )
    return covariates


def slope_covariates(formula: Formula, table: Table) -> Covariates:
    """Covariates that shift a parameter from its baseline, which is their intercept."""
    if () not in formula.terms or len(formula.terms) + len(formula.groupings) < 2:
        raise ZooError(
            f'The formula "{formula.text}" needs a covariate and must keep its intercept, which is the '
            'parameter itself. Write it like "~ salinity".'
        )
    learned = learn_covariates(formula, table)
    found = {grouping: levels_in(table, grouping) for grouping in formula.groupings}
    for grouping in (grouping for grouping, own in found.items() if len(own) < 2):
        raise ZooError(
            f'{name_of(grouping)} has one level, and a random effect needs several. Take it out of "{formula.text}".'
        )
    typical = {name: TYPICAL for grouping in found for name in grouping if name not in learned.reference}
    return replace(learned, reference=learned.reference | typical, levels=found)


def with_typical_levels(table: Table, formulas: Iterable[Covariates]) -> Table:
    """New rows need not name their levels."""
    absent = {name: TYPICAL for learned in formulas for name in learned.only_grouped if name not in table.frame}
    return Table(table.frame.assign(**absent), table.source) if absent else table
