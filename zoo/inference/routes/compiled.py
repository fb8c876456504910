"""A model compiled by PyTensor. It takes seconds to minutes longer than the engine, and takes any graph."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors

from zoo.builders.blueprint import double_precision, link_operations, substituted
from zoo.errors import ZooError
from zoo.inference.bending import Bends
from zoo.inference.routes import Graphs
from zoo.solver.path import Path

# Numba needs no C compiler, which most users lack. Python needs nothing at all.
MODES: tuple[Any, ...] = ("NUMBA", Mode("py", "fast_compile"))
_NUDGE = 1e-6


class Functions:
    """Each is compiled when first needed, and reads the model's dials as they are when it is called."""

    def __init__(self, graphs: Graphs, notes: list[str]) -> None:
        link_operations()
        self._notes, self._modes, self._size = notes, list(MODES), len(graphs.step)
        self._point = pt.dvector("point", shape=(self._size,))
        self._outputs: dict[tuple[str, ...], Callable[..., Any]] = {}
        self._given: dict[Any, Any] = {}
        with double_precision():
            scaled, ends = self._point * graphs.step, np.cumsum(graphs.sizes)
            for value, size, end in zip(graphs.values, graphs.sizes, ends.tolist(), strict=True):
                self._given[value] = value.type.filter_variable(scaled[end - size : end])
            for variable, natural in graphs.natural.items():
                self._given[variable] = variable.type.filter_variable(self._of_point([natural])[0])
        self._logp = graphs.logp

    @cached_property
    def logp(self) -> Callable[..., Any]:
        """The log density, its gradient, and whether a solve failed."""

        def outputs() -> list[Any]:
            (logp,) = self._of_point([self._logp])
            paths = [x for x in ancestors([logp]) if x.owner and isinstance(x.owner.op, Path) and x.index == 0]
            failed = pt.add(0, 0, *(pt.isnan(path).any() for path in paths))
            return [logp, pt.grad(logp, self._point, disconnected_inputs="ignore"), failed]

        return self._compile(outputs)

    def _of_point(self, graphs: list[Any]) -> list[Any]:
        return substituted(graphs, self._given)

    def _compile(self, outputs: Callable[[], list[Any]]) -> Callable[..., Any]:
        # Fast maths would regroup sums that are written not to cancel. The warnings are all about speed.
        with double_precision(), pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                function = pm.compile([self._point], outputs(), mode=self._modes[0], on_unused_input="ignore")
                function.trust_input = True
                # Numba compiles at the first call.
                function(np.zeros(self._size))
            except Exception as error:
                if len(self._modes) == 1:
                    raise ZooError(
                        f"PyTensor cannot evaluate this model: {repr(error)[:300]}. Install the zoo in a new "
                        "environment, to get libraries that it works with."
                    ) from error
                self._modes.pop(0)
                self._notes.append(f"PyTensor ran in plain Python, as Numba failed with {repr(error)[:200]}.")
                return self._compile(outputs)
        return function

    @np.errstate(all="ignore")
    def values(self, points: np.ndarray, graphs: Mapping[str, Any]) -> dict[str, np.ndarray]:
        function, results = self._function(graphs), {}
        for i, point in enumerate(np.array(points, dtype=float, order="C")):
            for name, value in zip(graphs, function(point), strict=True):
                if name not in results:
                    results[name] = np.empty((len(points), *np.shape(value)))
                results[name][i] = value
        return results

    def program(self, bends: Bends) -> "Compiled":
        return Compiled(self, bends)

    def _function(self, graphs: Mapping[str, Any]) -> Callable[..., Any]:
        if (names := tuple(graphs)) not in self._outputs:
            self._outputs[names] = self._compile(lambda: self._of_point(list(graphs.values())))
        return self._outputs[names]


class Compiled:
    """The log density in the sampler's coordinates. Only one thread may use it at a time."""

    def __init__(self, functions: Functions, bends: Bends) -> None:
        self._functions, self._bends, self.failed_solves = functions, bends, 0

    def _restored(self, points: np.ndarray) -> np.ndarray:
        points = np.array(points, dtype=float, order="C")
        self._bends.restore(points)
        return points

    def _difference(self, point: np.ndarray, along: int) -> float:
        nudge = np.zeros(len(point))
        nudge[along] = _NUDGE
        return float(self._functions.logp(point + nudge)[0] - self._functions.logp(point - nudge)[0]) / (2 * _NUDGE)

    @np.errstate(all="ignore")
    def gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        restored = self._restored(point)
        logp, gradient, failed = self._functions.logp(restored)
        self.failed_solves += int(failed)
        if not np.isfinite(logp):
            return -np.inf, np.zeros(len(point))
        logp, gradient = float(logp), np.array(gradient)
        # Zero times an infinite slope, as of a root at zero, is NaN to PyTensor. The point is no less possible.
        for along in np.flatnonzero(~np.isfinite(gradient)).tolist():
            gradient[along] = self._difference(restored, along)
        jacobian, gradient = self._bends.pulled_back(point, gradient)
        logp += jacobian
        return (logp if np.isfinite(logp + gradient.sum()) else -np.inf), gradient
