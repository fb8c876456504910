"""A fit's parameters: their shapes, supports and scales, and the prior of each element."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zoo.errors import ZooError, listing, unknown
from zoo.problem.inapplicable import InapplicableError
from zoo.registry.distributions import Prior, parse_prior
from zoo.registry.entry import Entry, Parameter

Range = tuple[float, float]
SUPPORTS: dict[str, Range] = {"real": (-np.inf, np.inf), "positive": (0, np.inf), "negative": (-np.inf, 0)}
# In place of a prior: estimate the parameter under its default.
DEFAULT = "default"
WORDS = {"free": "real", "positive": "positive", "negative": "negative"}


@dataclass(frozen=True)
class Axes:
    """The labels along each dimension. A `hidden` one has length 1, and results leave it out."""

    labels: dict[str, Sequence[Any]]
    hidden: frozenset[str]

    def adding(self, **labels: Sequence[Any]) -> "Axes":
        """With further dimensions. One with a single label is hidden."""
        return Axes(self.labels | labels, self.hidden | {dim for dim, own in labels.items() if len(own) == 1})

    def shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self.labels[dim]) for dim in dims)

    def shown(self, dims: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dim for dim in dims if dim not in self.hidden)

    def names(self, name: str, dims: tuple[str, ...], only: tuple[str, ...] | None = None) -> list[str]:
        """Each element's name in order, such as "alpha[a, b]", indexed by the dimensions in `only`."""
        kept = [dim in (self.shown(dims) if only is None else only) for dim in dims]
        cells = itertools.product(*(self.labels[dim] for dim in dims))
        return [element_name(name, list(itertools.compress(cell, kept))) for cell in cells]


def element_name(name: str, labels: Any) -> str:
    return f"{name}[{', '.join(map(str, labels))}]" if len(labels) else name


@dataclass(frozen=True)
class Quantity:
    """A parameter. Every array has its shape.

    An element's value is a draw from `priors` (or that number) times `scale`, truncated to `low` and
    `high`. Where the user has `given` the prior, it is in the data's units and `scale` is not applied.
    `hint` tells a user how to widen the support. A default may be for its product with a `factor`: see `products.py`.
    """

    name: str
    dims: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    scale: np.ndarray
    defaults: np.ndarray
    priors: np.ndarray
    given: np.ndarray
    hint: str = ""
    reported: bool = True
    factor: str | None = None

    @property
    def fixed(self) -> np.ndarray:
        return np.array([isinstance(prior, float) for prior in self.priors.flat]).reshape(self.given.shape)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent draws from each element's prior, in the data's units."""
        draws = np.empty((count, *self.given.shape))
        for at, prior in np.ndenumerate(self.priors):
            if not isinstance(prior, float):
                prior = quantile(prior, float(self.low[at]), float(self.high[at]), rng.uniform(size=count))
            draws[:, *at] = prior * (1 if self.given[at] else self.scale[at])
        return draws

    def with_prior(self, where: Any, prior: Prior | float) -> "Quantity":
        return replace(self, priors=np.where(where, np.array(prior, object), self.priors), given=self.given | where)

    def with_default(self, where: Any, prior: str) -> "Quantity":
        chosen = np.where(where, np.array(parse_prior(prior), object), self.defaults)
        return replace(self, defaults=chosen, priors=chosen)

    def with_support(self, where: Any, support: tuple[Any, Any]) -> "Quantity":
        return replace(self, low=np.where(where, support[0], self.low), high=np.where(where, support[1], self.high))


@dataclass(frozen=True)
class Scales:
    """The data's own scales, which give default priors their units.

    `abundance` has a value for each neighbour, focal species first; `growth` for each species.
    """

    time: float
    abundance: np.ndarray
    growth: np.ndarray

    def of(self, entry: Entry, parameter: Parameter) -> np.ndarray:
        count = len(self.growth)

        def by_row(values: np.ndarray) -> np.ndarray:
            shaped = {"scalar": values[0], "species": values[:count], "pair": values[:count, None]}
            shaped["predictor"] = shaped["species"]
            return shaped[parameter.shape]

        units = {
            "time": self.time,
            "abundance": by_row(self.abundance),
            "growth": by_row(self.growth),
            "neighbor": self.abundance,
            "partner": by_row(self.abundance[:count][::-1]),
            **dict(zip(entry.species.roles, self.abundance, strict=False)),
        }
        scale = np.ones(())
        for unit, power in parameter.unit.items():
            scale = scale * units[unit] ** power
        return scale


def make_quantity(
    axes: Axes, name: str, dims: tuple[str, ...], prior: str, support: Range, scale: Any = 1.0
) -> Quantity:
    shape = axes.shape(dims)
    priors = np.full(shape, np.array(parse_prior(prior), object))
    low, high = (np.full(shape, float(bound)) for bound in support)
    return Quantity(name, dims, low, high, np.ones(shape) * scale, priors, priors, np.zeros(shape, bool))


def truncated(prior: Prior, low: float, high: float) -> Range:
    own = prior.bounds()
    return max(low, own[0]), min(high, own[1])


def quantile(prior: Prior, low: float, high: float, share: Any) -> np.ndarray:
    """Quantiles of a prior after truncation."""
    distribution, (low, high) = prior.scipy(), truncated(prior, low, high)
    below, above = distribution.cdf([low, high])
    values = distribution.ppf(below + (above - below) * np.asarray(share))
    return np.clip(values, np.nextafter(low, high), np.nextafter(high, low))


def _tidy(name: str) -> str:
    return re.sub(r"\s*([,\[\]])\s*", r"\1", name.strip())


def select(key: str, quantities: Mapping[str, Quantity], axes: Axes) -> tuple[Quantity, np.ndarray]:
    """The parameter that a key such as "alpha" or "alpha[a, b]" names, and which of its elements."""
    name = key.partition("[")[0].strip()
    if name not in quantities:
        raise InapplicableError(unknown("parameter", key, quantities), option="priors", key=key)
    quantity = quantities[name]
    dims = quantity.dims
    # "initial[Hare]" covers every series, and "lambda_slope[rain]" every species. "q[aerial]" does too.
    partial = [tuple(d for d in dims if d != "series"), tuple(d for d in dims if d.endswith(("_term", "_grouping")))]
    partial += [(dim,) for dim in dims if "survey" in dims]
    for only in [(), dims, axes.shown(dims), *partial]:
        chosen = np.array([_tidy(element) == _tidy(key) for element in axes.names(name, dims, only)])
        if chosen.any():
            return quantity, chosen.reshape(quantity.given.shape)
    raise InapplicableError(unknown("parameter", key, axes.names(name, dims)), option="priors", key=key)


def _check_prior(key: str, prior: Prior | float, low: float, high: float, hint: str) -> None:
    allowed = f"{key} must lie between {low:g} and {high:g}{hint}"
    if isinstance(prior, float):
        if not (low <= prior <= high and np.isfinite(prior)):
            raise ZooError(f"{key} cannot be fixed at {prior:g}: {allowed}.")
        return
    try:
        with np.errstate(all="ignore"):
            distribution = prior.scipy()
            mass = np.diff(distribution.cdf([low, high]))[0]
            valid = np.isfinite(distribution.median())
    except ArithmeticError:
        valid = False
    if not valid:
        raise ZooError(
            f"The prior for {key}, {prior}, is not a distribution. Its scale and shape must be above zero, "
            "and a lower bound below the upper."
        )
    if not mass > 1e-6:
        raise ZooError(f"The prior for {key}, {prior}, gives no weight to the values allowed: {allowed}.")


def _with_word(key: str, quantity: Quantity, chosen: np.ndarray, word: str) -> Quantity:
    """The default prior, on one side of zero or on both."""
    if any(np.isfinite(prior.bounds()).any() for prior in set(quantity.defaults[chosen])):
        raise ZooError(
            f'{key} has one sign by its nature, so "{word}" does not apply. Give a distribution{quantity.hint}.'
        )
    priors = np.where(chosen, quantity.defaults, quantity.priors)
    return replace(quantity, priors=priors, given=quantity.given & ~chosen).with_support(chosen, SUPPORTS[WORDS[word]])


def with_user_priors(
    quantities: Mapping[str, Quantity], priors: Mapping[str, str | float], axes: Axes
) -> dict[str, Quantity]:
    """Put the user's priors in place of the defaults. The key that names fewer elements wins."""
    result = dict(quantities)
    selections = [(key, *select(key, quantities, axes)) for key in priors]
    for key, quantity, chosen in sorted(selections, key=lambda item: (-item[2].sum(), "[" in item[0])):
        value = priors[key]
        if value == DEFAULT:
            continue
        if value in WORDS:
            result[quantity.name] = _with_word(key, result[quantity.name], chosen & ~quantity.fixed, str(value))
            continue
        prior = parse_prior(value) if isinstance(value, str) else value
        # What the model itself leaves out, by `signs` or by absence, stays out.
        if "[" in key and quantity.fixed[chosen].all():
            message = f"{key} is left out of this model, so it takes no prior. Remove it from priors=."
            raise InapplicableError(message, option="priors", key=key)
        chosen = chosen & ~quantity.fixed
        for low, high in set(zip(quantity.low[chosen], quantity.high[chosen], strict=True)):
            _check_prior(key, prior, low, high, quantity.hint)
        # A word given to the whole parameter does not bound an element that has a prior of its own.
        widened = result[quantity.name].with_support(chosen, (quantity.low, quantity.high))
        result[quantity.name] = widened.with_prior(chosen, prior)
    return result


def with_signs(
    quantity: Quantity, signs: Mapping[str, Mapping[str, float | None]], species: tuple[str, ...]
) -> Quantity:
    """Apply a species-by-species table: 1 positive, -1 negative, 0 free, missing left out."""
    columns = {name for row in signs.values() for name in row}
    if set(signs) != set(species) or not columns <= set(species):
        odd = sorted((set(signs) ^ set(species)) | (columns - set(species)))
        raise ZooError(
            f"The names in signs do not match the species ({listing(odd)}). "
            f"Its rows and columns must be: {listing(species, 40)}."
        )
    table = np.array([[signs[row].get(column) for column in species] for row in species], dtype=float)
    if not np.isin(table[~np.isnan(table)], (-1, 0, 1)).all():
        raise ZooError("signs may hold only 1 (positive), -1 (negative), 0 (free) and missing values (left out).")
    for sign, support in {1: "positive", -1: "negative", 0: "real"}.items():
        quantity = quantity.with_support(table == sign, SUPPORTS[support])
    return quantity.with_prior(np.isnan(table), 0.0)
