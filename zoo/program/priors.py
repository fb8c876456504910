"""Priors as PyMC's distributions, with their numbers in the data's units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.problem import Quantity, truncated
from zoo.program.script import Script
from zoo.program.text import DIGITS, compact, identifier, nested, number

# The power of a change of units by which each argument is multiplied. A lognormal's `mu` has its log added.
_POWERS: dict[str, dict[str, int]] = {
    "Normal": {"mu": 1, "sigma": 1},
    "HalfNormal": {"sigma": 1},
    "LogNormal": {},
    "StudentT": {"mu": 1, "sigma": 1},
    "HalfStudentT": {"sigma": 1},
    "Cauchy": {"alpha": 1, "beta": 1},
    "HalfCauchy": {"beta": 1},
    "Laplace": {"mu": 1, "b": 1},
    "Logistic": {"mu": 1, "s": 1},
    "Exponential": {"lam": -1},
    "Gamma": {"beta": -1},
    "InverseGamma": {"beta": 1},
    "Weibull": {"beta": 1},
    "Uniform": {},
}
_MEANINGS = {
    "sigma": "standard deviation of the observation error",
    "phi": "the larger it is, the less the extra scatter of the counts",
    "sigma_process": "standard deviation of the process noise, over one unit of time",
    "sigma_group": "standard deviation among groups, on a log scale",
    "rho": "correlation between the errors of one year class and the next",
    "initial": "abundance at the start",
    "initial_share": "abundance at the start, as a share of the equilibrium",
    "history_share": "abundance one delay before the start, as a share of that at the start",
    "tau": "how far single pairs depart from that pattern",
    "q": "catchability, which turns abundance into the index",
    "p": "chance that an individual is detected",
}


@dataclass(frozen=True)
class Law:
    """One element's distribution. `bounds` has the ends at which it is cut, and a `median` stands for a log's `mu`."""

    family: str
    arguments: dict[str, float]
    bounds: dict[str, float]
    support: tuple[float, float]

    @property
    def kind(self) -> tuple[str, ...]:
        return (self.family, *self.arguments, *self.bounds)


def law_of(script: Script, quantity: Quantity, at: tuple[int, ...]) -> Law:
    prior, scale = quantity.priors[at], 1.0 if quantity.given[at] else float(quantity.scale[at])
    family, arguments, own = prior.family, dict(prior.arguments), prior.bounds()
    ends = truncated(prior, quantity.low[at], quantity.high[at])
    if family in ("TruncatedNormal", "Uniform"):
        family, own = family.removeprefix("Truncated"), (-np.inf, np.inf)
        del arguments["lower"], arguments["upper"]
    bounds = {name: end for name, end, usual in zip(("lower", "upper"), ends, own, strict=True) if end != usual}
    if scale == 1:
        return Law(family, arguments, bounds, ends)
    if family not in _POWERS:
        script.refuse(f"a {family} prior that is scaled to the data, as that of {quantity.name} is")
    if family == "LogNormal":
        arguments = {"median": float(number(np.exp(arguments["mu"]) * scale, DIGITS)), "sigma": arguments["sigma"]}
    for name, power in _POWERS[family].items():
        arguments[name] = float(number(arguments[name] * scale**power, DIGITS))
    return Law(
        family, arguments, {name: end * scale for name, end in bounds.items()}, (ends[0] * scale, ends[1] * scale)
    )


def distribution(laws: Sequence[Law], shape: tuple[int, ...], name: str | None = None, size: str = "") -> str:
    """Laws of one kind as a variable of that `name` and `size`, or as a bare distribution."""

    def each(part: str) -> list[str]:
        values = {key: [getattr(law, part)[key] for law in laws] for key in getattr(laws[0], part)}
        texts = {key: nested(compact(np.reshape(own, shape))) for key, own in values.items()}
        return [f"mu=np.log({text})" if key == "median" else f"{key}={text}" for key, text in texts.items()]

    family, arguments, bounds = laws[0].family, each("arguments"), each("bounds")
    if bounds and family == "Normal":
        family = "TruncatedNormal"
    elif bounds and family != "Uniform":
        family, arguments = "Truncated", [f"pm.{family}.dist({', '.join(arguments)})"]
    listed = ", ".join([*arguments, *bounds]) + size
    return f"pm.{family}.dist({listed})" if name is None else f'pm.{family}("{name}", {listed})'


def explain(script: Script, name: str) -> None:
    own = script.problem.entry.parameters.get(name)
    if meaning := own.meaning if own else _MEANINGS.get(name):
        script.say(f"{name}: {meaning}")


def _start(script: Script, name: str, laws: Sequence[Law], values: np.ndarray) -> None:
    """A start that lies on or beyond a bound is left to PyMC."""
    rounded = (float(number(x, DIGITS)) for x in np.ravel(values))
    if all(law.support[0] < x < law.support[1] for x, law in zip(rounded, laws, strict=True)):
        script.starts[name] = values


def declare(script: Script, quantity: Quantity, name: str | None = None, rest: str | None = None) -> str:
    """Write a parameter's priors, perhaps under another `name`. With `rest`, the user's alone replace its elements."""
    name, dims, guess = name or quantity.name, quantity.dims, None if name else script.guess.get(quantity.name)
    variable, fixed = identifier(name), script.shown(quantity.fixed, dims)
    script.declared.add(quantity.name)
    script.reported += [quantity.name] * (quantity.reported and not fixed.all())
    values = script.shown(np.where(quantity.fixed, quantity.priors, 0).astype(float), dims)
    if fixed.all() and rest is None:
        text = repr(values.tolist())
        script.add(f'{variable} = pt.constant({text}, dtype="float64")')
        return variable
    groups: dict[tuple[str, ...], dict[int, Law]] = {}
    for i, at in enumerate(np.ndindex(quantity.given.shape)):
        if not quantity.fixed[at] and (rest is None or quantity.given[at]):
            law = law_of(script, quantity, at)
            groups.setdefault(law.kind, {})[i] = law
    if [len(own) for own in groups.values()] == [fixed.size]:
        laws = [*next(iter(groups.values())).values()]
        script.add(f"{variable} = {distribution(laws, fixed.shape, name, script.dims(dims))}")
        if guess is not None:
            _start(script, name, laws, script.shown(guess, dims))
        return variable

    def places(flat: Any) -> str:
        return ", ".join(nested(own) for own in np.unravel_index(list(flat), fixed.shape))

    parts = [(np.flatnonzero(fixed), nested(values[fixed]))] * bool(fixed.any() and (rest or values.any()))
    for count, own in enumerate(groups.values(), 1):
        part, laws = f"{name}_part{count}", [*own.values()]
        script.add(f"{part} = {distribution(laws, (len(own),), part, f', shape={len(own)}')}")
        parts.append((np.array([*own]), part))
        if guess is not None:
            _start(script, part, laws, guess.ravel()[[*own]])
    whole = rest or f"pt.zeros({fixed.shape})"
    for count, (flat, text) in enumerate(parts, 1):
        whole = f"{whole}[{places(flat)}].set({text})"
        if count < len(parts):
            script.add(f"{name}_with{count} = {whole}")
            whole = f"{name}_with{count}"
    return script.keep(name, whole, dims)


def parameter(script: Script, name: str) -> str:
    """One of the problem's parameters, with its meaning."""
    explain(script, name)
    return declare(script, script.problem.quantities[name])
