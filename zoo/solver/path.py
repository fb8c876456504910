"""The compiled stepper as a differentiable PyTensor operation."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op

from zoo.solver.kernel import Kernel
from zoo.solver.stepping import backward, forward


class _KernelOp(Op):
    __props__ = ("kernel",)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def __str__(self) -> str:
        return type(self).__name__


class Path(_KernelOp):
    """`stepping.forward`: (theta, keep, push, duration, present) to (predicted, tape). Make one for each use."""

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(value) for value in inputs]
        return Apply(self, tensors, [tensors[2].type(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        arrays = (np.array(array, order="C") for array in inputs)
        outputs[0][0], outputs[1][0] = forward(self.kernel.address("rate"), self.kernel.digits, *arrays)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False]] * 3 + [[False, False]] * 2

    def L_op(self, inputs: list[Any], outputs: list[Any], gradients: list[Any]) -> list[Any]:
        theta, keep, _, duration, _ = inputs
        to_theta, to_push = PathGradient(self.kernel)(theta, keep, duration, outputs[1], gradients[0])
        return [to_theta, to_push * outputs[0], to_push, DisconnectedType()(), DisconnectedType()()]

    # PyTensor 3's name for the same method.
    pullback = L_op


class PathGradient(_KernelOp):
    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [inputs[0].type(), inputs[1].type()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        arrays = (np.array(array, order="C") for array in inputs)
        outputs[0][0], outputs[1][0] = backward(self.kernel.address("pullback"), self.kernel.digits > 0, *arrays)
