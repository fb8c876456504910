"""A hint to the engine that an array is about to be used whole."""

from typing import Any

from pytensor.graph import Apply, Op


class Packed(Op):
    """The identity. The engine copies its input into consecutive slots, where arithmetic is several times faster.

    Neither the engine nor PyTensor regroups arithmetic across it.
    """

    __props__ = ()

    def make_node(self, value: Any) -> Apply:
        return Apply(self, [value], [value.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = inputs[0].copy()

    def L_op(self, inputs: list[Any], outputs: list[Any], gradients: list[Any]) -> list[Any]:
        return gradients

    # PyTensor 3's name for the same method.
    pullback = L_op


packed = Packed()
