"""Covariate formulas. Formulaic parses them and codes their terms; it never evaluates them."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.cells import Table
from zoo.data.groupings import MARK, TYPICAL, Grouping, level_names, levels_in, marks, name_of, split_off
from zoo.data.terms import Syntax, Term, read_syntax
from zoo.data.variables import Moments, Variable
from zoo.errors import ZooError, listing
from zoo.registry.arithmetic import MAX_LENGTH


@dataclass(frozen=True)
class Formula:
    """A parsed formula: its terms, each a product of factors, and the `groupings` of its random effects.

    With `centred`, the numbers in a product are measured from their baselines. Fits saved without it keep zero.
    """

    text: str
    terms: tuple[Term, ...]
    factors: dict[str, Variable]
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


@contextmanager
def _reading(text: str) -> Iterator[None]:
    try:
        yield
    except ZooError as error:
        raise ZooError(
            f'The formula "{text[:80]}" cannot be read: {error}. Write it like "~ salinity + log(rain) + I(ph^2)", '
            "with arithmetic inside I() and backticks around a name that has spaces."
        ) from None


def syntax_of(text: str) -> Syntax:
    """A formula's fixed part, not yet expanded."""
    with _reading(text):
        if len(text) > MAX_LENGTH:
            raise ZooError(f"it is longer than {MAX_LENGTH:,} characters")
        return read_syntax(split_off(text)[0])


def parse_formula(text: str, centred: bool = True) -> Formula:
    """By R's rules, under which `rain^2` is `rain`. A saved fit may hold that, but `check_formula` refuses it."""
    syntax = syntax_of(text)
    with _reading(text):
        terms = syntax.terms()
    variables = {own.text: own for each in syntax.variables.values() for own in each}
    factors = {name: variables[name] for term in terms for name in term}
    return Formula(text, terms, factors, centred, split_off(text)[1])


@dataclass(frozen=True)
class Covariates:
    """A formula, with the categories and centres of the data that it was first applied to.

    `reference` gives each column's baseline: its mean, or its first category. `levels` are those of the random
    effects, none of which applies at the baseline. Their priors are centred on zero, or on a grouping's `centres`.
    Slopes that are `additive` add to their parameter, even if it is usually moved on a log scale.
    """

    formula: Formula
    categories: dict[str, tuple[str, ...]]
    moments: Moments
    reference: dict[str, Any]
    levels: dict[Grouping, tuple[str, ...]] = field(default_factory=dict)
    centres: dict[Grouping, np.ndarray] = field(default_factory=dict)
    additive: bool = False

    @property
    def only_grouped(self) -> set[str]:
        """The columns that name levels, and have no slope."""
        return {name for name, value in self.reference.items() if value == TYPICAL}

    def _number(self, text: str, table: Table) -> np.ndarray:
        return self.formula.factors[text].numbers(table, self.moments)

    def movable(self, term: Iterable[str]) -> list[str]:
        """The numbers of a term whose origin can move without changing the model, as lower terms take up the rest."""
        terms, found = set(map(frozenset, self.formula.terms)), list[str]()
        for text in sorted(set(term) - set(self.categories)):
            subsets = (part for size in range(len(found) + 1) for part in itertools.combinations(found, size))
            if all(frozenset(term) - {text, *part} in terms for part in subsets):
                found.append(text)
        return found

    def _values(self, table: Table) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for text, factor in self.formula.factors.items():
            if text in self.categories:
                known = self.categories[text]
                places = table.positions(factor.column, known)
                strange = (places < 0) & ~table.missing(factor.column)
                table.refuse(factor.column, strange, "a new category", f"The fit knows only: {listing(known, 20)}.")
                values[text] = pd.Categorical.from_codes(places, categories=pd.Index(known))
            else:
                values[text] = self._number(text, table)
        return values

    def _dummies(self, values: pd.DataFrame) -> Any:
        """Formulaic's design matrix with every number at 1, which leaves each column the dummies of its categories."""
        from formulaic import SimpleFormula
        from formulaic.parser import types

        intercept = [types.Factor("1", eval_method="literal")]
        terms = [
            types.Term([types.Factor(text, eval_method="lookup") for text in term] or intercept)
            for term in self.formula.terms
        ]
        ones = values.assign(**{text: 1.0 for text in self.formula.factors if text not in self.categories})
        return SimpleFormula(terms).get_model_matrix(ones, context={}, na_action="ignore")

    def _curves(self) -> list[list[str]]:
        """Each set of coded columns that draw one curve together, as `rain` and `I(rain^2)` do."""
        factors = self.formula.factors
        numbers = [tuple(sorted(own.columns)) for text, own in factors.items() if text not in self.categories]
        if len(set(numbers)) == len(numbers):
            return []
        matrix = self._dummies(pd.DataFrame(self._values(self._baseline)))
        found: dict[object, list[str]] = {}
        for term, places in matrix.model_spec.term_indices.items():
            columns = frozenset(name for own in term.factors if own.expr != "1" for name in factors[own.expr].columns)
            for dummy, place in enumerate(places):
                found.setdefault((columns, dummy, len(places)), []).append(matrix.columns[place])
        return [names for names in found.values() if len(names) > 1]

    def spreads(self, coded: pd.DataFrame) -> pd.Series:
        """The standard deviation of each coded column or, in a curve, of what the curve's other columns leave of it.

        Far from zero, a number and its square are nearly collinear, so an ordinary hump needs large slopes of both.
        """
        spreads = coded.std(ddof=0)
        for names in self._curves():
            if (spreads[names] > 0).all():
                standard = (coded[names] - coded[names].mean()) / spreads[names] / np.sqrt(len(coded))
                inflation = np.linalg.norm(np.linalg.pinv(standard.fillna(0).to_numpy(), 1e-10), axis=1)
                spreads[names] /= inflation
        return spreads

    def coded(self, table: Table, by_term: bool = False, centred: bool = False) -> pd.DataFrame:
        """The design matrix, with an intercept if the formula has one, and NaN in incomplete rows.

        With `by_term`, only the columns that need a missing value are NaN. With `centred`, numbers are measured from
        their baselines, so that in `a * b` the slope of each holds at the other's baseline.
        """
        values = self._values(table)
        frame = pd.DataFrame(values, index=range(len(table.frame)))
        matrix = self._dummies(frame)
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
    categories = {}
    moments: Moments = {}
    reference: dict[str, Any] = {}
    for text, factor in formula.factors.items():
        if factor.is_categorical(table):
            categories[text] = factor.categories(table)
            distinct = len(categories[text])
            reference[factor.column] = next(iter(categories[text]), None)
        else:
            distinct = pd.Series(factor.numbers(table, moments)).nunique()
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
