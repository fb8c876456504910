"""A model on the engine's tape."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from zoo.inference.bending import NO_BENDS, Bends
from zoo.inference.engine.lowering import Varying, lower
from zoo.inference.engine.scalars import MUL
from zoo.inference.engine.tape import Program, Tape
from zoo.inference.routes import Graphs


class Flattened:
    """It holds the model's dials as they were when it was made."""

    def __init__(self, graphs: Graphs) -> None:
        self._graphs, self._tape = graphs, (tape := Tape(len(graphs.step)))
        blocks = np.split(tape.apply(MUL, tape.point, tape.constant(graphs.step)), np.cumsum(graphs.sizes)[:-1])
        self._given = {value: Varying(block) for value, block in zip(graphs.values, blocks, strict=True)}
        for variable, natural in graphs.natural.items():
            self._given[variable] = lower(tape, [natural], self._given)[0]
        self._slots: dict[str, np.ndarray] = {}

    @cached_property
    def _logp(self) -> np.ndarray:
        return self._tape.flattened(self._lower([self._graphs.logp])[0].ravel())

    def program(self, bends: Bends) -> Program:
        """The log density and its gradient, in straightened coordinates."""
        logp = self._logp
        if bends is NO_BENDS:
            return self._tape.program(logp, gradient=True)
        tape, jacobian = self._tape.preceded(bends.record)
        return tape.program(tape.sum(np.append(logp, jacobian), (0,)).ravel(), gradient=True)

    def _lower(self, graphs: list[Any]) -> list[np.ndarray]:
        lowered = lower(self._tape, graphs, self._given)
        return [x.slots if isinstance(x, Varying) else self._tape.constant(x) for x in lowered]

    def values(self, points: np.ndarray, graphs: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Each graph at each row of `points`. One name always stands for one graph."""
        new = [name for name in graphs if name not in self._slots]
        for name, own in zip(new, self._lower([graphs[name] for name in new]), strict=True):
            self._slots[name] = own if own.ndim else self._tape.flattened(own.ravel())[0]
        slots = {name: self._slots[name] for name in graphs}
        program = self._tape.program(np.concatenate([own.ravel() for own in slots.values()]), gradient=False)
        blocks = np.split(program.outputs(points), np.cumsum([own.size for own in slots.values()])[:-1], axis=-1)
        return {
            name: block.reshape(len(points), *own.shape)
            for (name, own), block in zip(slots.items(), blocks, strict=True)
        }
