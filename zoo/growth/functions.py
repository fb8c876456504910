"""An entry's functions, applied to batches of parameters."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from zoo.growth.tensor import call, exp
from zoo.growth.users import user_module
from zoo.registry.entry import FIRST_SPELLING, Entry

Parameters = Mapping[str, Any]
# What makes data into arrays of the same kind as the parameters: NumPy's, or PyTensor's.
Lift = Callable[[np.ndarray], Any]
# These change what is said of a model, and none of its numbers.
WORDS = ("title", "summary", "citations", "see_also", "equations", "states")
# What some design gives to a function beside `n`, with a value at which to try it.
INPUTS = {"predators": 3.0}


def module_of(entry: Entry) -> ModuleType:
    """The module that holds the growth function."""
    return user_module(entry) if entry.is_users else importlib.import_module(entry.growth.partition(":")[0])


def growth_function(entry: Entry) -> Callable[..., Any]:
    return getattr(module_of(entry), entry.growth.partition(":")[2])


def borrowed(entry: Entry) -> list[Callable[..., Any]]:
    """The functions that the entry's file imports by name from other models of the zoo."""
    module = module_of(entry)
    others = [x for x in vars(module).values() if inspect.isfunction(x) and x.__module__ != module.__name__]
    return [x for x in others if x.__module__.startswith("zoo.dynamics.")]


def definition(entry: Entry) -> list[Any]:
    """All of a model that decides its numbers, as JSON. Stored results go stale when it changes."""
    text = entry.source.text if entry.source else inspect.getsource(module_of(entry))
    text += "" if entry.is_users else "".join(map(inspect.getsource, borrowed(entry)))
    words: dict[str, Any] = {**dict.fromkeys(WORDS, True), "parameters": {"__all__": {"meaning"}}}
    fields = entry.model_dump(mode="json", exclude=words, exclude_defaults=True)
    return [fields | {"designs": {name: FIRST_SPELLING.get(name) for name in entry.designs}}, text]


@cache
def arguments_of(function: Callable[..., Any]) -> tuple[str, ...]:
    """A function's arguments as the registry spells them: `lambda_` is `lambda`."""
    return tuple(name.removesuffix("_") for name in inspect.signature(function).parameters)


def own_parameters(entry: Entry, values: Parameters) -> dict[str, Any]:
    """Those of `values` that the growth function takes, in the registry's order."""
    return {name: values[name] for name in entry.parameters if name in values}


def inputs_of(entry: Entry) -> list[str]:
    """The function's arguments that a design gives it from the data. They travel with the parameters."""
    return [name for name in arguments_of(growth_function(entry)) if name in INPUTS and name not in entry.parameters]


def growth(entry: Entry, n: Any, parameters: Parameters, previous: Any = None) -> Any:
    """Growth per head, (batch, species): a factor in discrete time and a rate in continuous time.

    `previous` is the census before `n` or, in a model with a delay, the abundance that long before. It defaults to `n`.
    """
    function = growth_function(entry)
    arguments = {"n": n, **own_parameters(entry, parameters)}
    arguments |= {name: parameters[name] for name in inputs_of(entry) if name in parameters}
    if "previous" in arguments_of(function):
        arguments["previous"] = n if previous is None else previous
    result = call(function, arguments)
    return result[:, None] if result.ndim == 1 else result


def next_step(entry: Entry, n: Any, parameters: Parameters) -> Any:
    """The expected abundances after `n`, for a model that has a `step` of its own beside its growth function."""
    return call(module_of(entry).step, {"n": n, **own_parameters(entry, parameters)})


def log_growth(entry: Entry, n: np.ndarray, parameters: Parameters, previous: Any = None) -> np.ndarray:
    """The change in log abundance in one step, or per unit of time."""
    value = growth(entry, n, parameters, previous)
    with np.errstate(all="ignore"):
        return np.log(value) if entry.time == "discrete" else value


def at_rest(entry: Entry, n: np.ndarray, parameters: Parameters) -> np.ndarray:
    """Whether nothing grows at each row of `n`, to a millionth of the growth nearby."""
    nearby = np.fmax(*(abs(log_growth(entry, n * x, parameters)) for x in (0.9, 1.1))).max(axis=1)
    return abs(log_growth(entry, n, parameters)).max(axis=1) <= 1e-6 * np.nan_to_num(nearby) + 1e-9


def companion(entry: Entry, name: str, parameters: Parameters) -> Any:
    """The result of `equilibrium`, `derived` or `fisheries` beside the growth function, or None."""
    function = getattr(module_of(entry), name, None)
    if function is None:
        return None
    return call(function, {key: parameters[key] for key in arguments_of(function) if key in parameters})


def can_facilitate(entry: Entry) -> bool:
    """Whether growth is defined where neighbours help. A power of a negative crowding index is not."""
    if not (entry.has_crowding_index and entry.has_code):
        return entry.has_crowding_index
    width = entry.species.min
    shapes = {"scalar": (1,), "species": (1, width), "pair": (1, width, width)}
    values = {name: np.full(shapes[x.shape], -1e-3 if x.interaction else 0.7) for name, x in entry.parameters.items()}
    return bool(np.isfinite(growth(entry, np.ones((1, width)), values)).all())


def shifted(entry: Entry, name: str, value: Any, shift: Any, additive: bool = False) -> Any:
    """A parameter moved by its covariates: on a log scale if it is positive, unless they are `additive`."""
    shift = shift[..., None] if shift.ndim < value.ndim else shift
    return value * exp(shift) if entry.parameters[name].support == "positive" and not additive else value + shift


def one_draw(draws: Mapping[str, np.ndarray], index: int) -> dict[str, np.ndarray]:
    return {name: np.asarray(values[index]) for name, values in draws.items()}
