"""The language of priors: PyMC's distributions, written as text."""

import ast
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from zoo.errors import ZooError, unknown
from zoo.registry.arithmetic import calculate, parse

INF = math.inf


@dataclass(frozen=True)
class Distribution:
    """PyMC's arguments in order with their defaults, and the same distribution in `scipy.stats`."""

    arguments: dict[str, float | None]
    scipy: Callable[..., Any]
    respellings: dict[tuple[str, ...], Callable[..., dict[str, float]]] = field(default_factory=dict)


def _beta_from_moments(mu: float, sigma: float) -> dict[str, float]:
    size = mu * (1 - mu) / sigma**2 - 1
    return {"alpha": mu * size, "beta": (1 - mu) * size}


_PRECISION: dict[tuple[str, ...], Any] = {("tau",): lambda tau: {"sigma": 1 / math.sqrt(tau)}}
_T_PRECISION: dict[tuple[str, ...], Any] = {("lam",): lambda lam: {"sigma": 1 / math.sqrt(lam)}}

DISTRIBUTIONS = {
    "Normal": Distribution({"mu": 0, "sigma": 1}, lambda s, mu, sigma: s.norm(mu, sigma), _PRECISION),
    "HalfNormal": Distribution({"sigma": 1}, lambda s, sigma: s.halfnorm(0, sigma), _PRECISION),
    "TruncatedNormal": Distribution(
        {"mu": 0, "sigma": 1, "lower": -INF, "upper": INF},
        lambda s, mu, sigma, lower, upper: s.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma),
    ),
    "LogNormal": Distribution(
        {"mu": 0, "sigma": 1}, lambda s, mu, sigma: s.lognorm(sigma, scale=math.exp(mu)), _PRECISION
    ),
    "StudentT": Distribution(
        {"nu": None, "mu": 0, "sigma": 1}, lambda s, nu, mu, sigma: s.t(nu, mu, sigma), _T_PRECISION
    ),
    # Every fit folds this one at zero; see `Prior.bounds`.
    "HalfStudentT": Distribution({"nu": None, "sigma": 1}, lambda s, nu, sigma: s.t(nu, 0, sigma), _T_PRECISION),
    "Cauchy": Distribution({"alpha": None, "beta": None}, lambda s, alpha, beta: s.cauchy(alpha, beta)),
    "HalfCauchy": Distribution({"beta": None}, lambda s, beta: s.halfcauchy(0, beta)),
    "Laplace": Distribution({"mu": None, "b": None}, lambda s, mu, b: s.laplace(mu, b)),
    "Logistic": Distribution({"mu": 0, "s": 1}, lambda stats, mu, s: stats.logistic(mu, s)),
    "Exponential": Distribution(
        {"lam": 1}, lambda s, lam: s.expon(0, 1 / lam), {("scale",): lambda scale: {"lam": 1 / scale}}
    ),
    "Gamma": Distribution(
        {"alpha": None, "beta": None},
        lambda s, alpha, beta: s.gamma(alpha, scale=1 / beta),
        {("mu", "sigma"): lambda mu, sigma: {"alpha": (mu / sigma) ** 2, "beta": mu / sigma**2}},
    ),
    "InverseGamma": Distribution(
        {"alpha": None, "beta": 1},
        lambda s, alpha, beta: s.invgamma(alpha, scale=beta),
        {("mu", "sigma"): lambda mu, sigma: {"alpha": 2 + (mu / sigma) ** 2, "beta": mu * (1 + (mu / sigma) ** 2)}},
    ),
    "Weibull": Distribution({"alpha": None, "beta": None}, lambda s, alpha, beta: s.weibull_min(alpha, scale=beta)),
    "Beta": Distribution(
        {"alpha": None, "beta": None}, lambda s, alpha, beta: s.beta(alpha, beta), {("mu", "sigma"): _beta_from_moments}
    ),
    "Uniform": Distribution({"lower": 0, "upper": 1}, lambda s, lower, upper: s.uniform(lower, upper - lower)),
}

_FUNCTIONS = {"log": math.log, "log10": math.log10, "exp": math.exp, "sqrt": math.sqrt}
_CONSTANTS = {"inf": INF, "pi": math.pi, "e": math.e}


@dataclass(frozen=True)
class Prior:
    """A distribution, with a value for each of its arguments in order."""

    family: str
    values: tuple[float, ...]

    @property
    def arguments(self) -> dict[str, float]:
        return dict(zip(DISTRIBUTIONS[self.family].arguments, self.values, strict=True))

    @lru_cache(256)  # noqa: B019
    def scipy(self) -> Any:
        from scipy import stats

        return DISTRIBUTIONS[self.family].scipy(stats, *self.values)

    def bounds(self) -> tuple[float, float]:
        low, high = self.scipy().support()
        return (0.0 if self.family.startswith("Half") else float(low)), float(high)

    def __str__(self) -> str:
        values = (f"{name}={float(value)!r}".removesuffix(".0") for name, value in self.arguments.items())
        return f"{self.family}({', '.join(values)})"


def make_prior(family: str, positional: list[float], named: dict[str, float]) -> Prior:
    """Bind arguments as PyMC does."""
    known = {name.lower(): name for name in DISTRIBUTIONS}
    if family.lower() not in known:
        raise ZooError(str(unknown("distribution", family, DISTRIBUTIONS)).removesuffix("."))
    family = known[family.lower()]
    distribution = DISTRIBUTIONS[family]
    usage = f"{family} takes ({', '.join(distribution.arguments)})"
    given = dict(zip(distribution.arguments, positional, strict=False))
    named, extras = dict(named), []
    for keys, respell in distribution.respellings.items():
        if set(keys) <= set(named):
            if min(named[key] for key in keys) <= 0:
                raise ZooError(f"{' and '.join(keys)} must be above zero")
            extras.append(respell(*(named.pop(key) for key in keys)))
    for extra in [named, *extras]:
        if set(extra) & set(given) or set(extra) - set(distribution.arguments):
            raise ZooError(usage)
        given |= extra
    values = [given.get(name, default) for name, default in distribution.arguments.items()]
    if len(positional) > len(values) or None in values:
        raise ZooError(usage)
    return Prior(family, tuple(float(value) for value in values if value is not None))


def parse_prior(text: str) -> Prior | float:
    """Read "Normal(100, 50)" as a distribution, or "2.5" as a fixed value."""

    def constant(name: str) -> float:
        if name not in _CONSTANTS:
            raise ZooError(f"{name} is neither a number nor a distribution with its arguments")
        return _CONSTANTS[name]

    def number(node: ast.expr) -> float:
        value = calculate(node, constant, _FUNCTIONS)
        if not isinstance(value, float) or math.isnan(value):
            raise ZooError(f"{ast.unparse(node)} is not a number")
        return value

    try:
        match node := parse(text):
            case ast.Call(
                func=ast.Name(id=family) | ast.Attribute(value=ast.Name(id="pm" | "pz"), attr=family),
                args=positional,
                keywords=keywords,
            ) if family not in _FUNCTIONS:
                named = {str(keyword.arg): number(keyword.value) for keyword in keywords}
                return make_prior(family, [number(argument) for argument in positional], named)
        return number(node)
    except (ZooError, ArithmeticError) as error:
        raise ZooError(
            f'The prior "{text[:80]}" cannot be read: {error}. '
            'Write a distribution such as "Normal(100, 50)", or a number to fix the value.'
        ) from None
