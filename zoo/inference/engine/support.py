"""Exactly what the engine can do. Any other operation, property or type is refused, and goes to PyTensor.

A list of what is wrong could not foresee the next release of PyMC, so these list what is right.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.tensor.random.op import RandomVariable

_HOMES = ("pytensor.", "pymc.", "zoo.")
# A property that makes no difference to the value, or whose every setting is followed.
_ANY = object()
_INCREMENT = dict.fromkeys(("idx_list", "set_instead_of_inc", "destroyhandler_tolerate_aliased"), _ANY)
_INCREMENT |= {"inplace": False, "ignore_duplicates": False}
_REDUCTION = dict.fromkeys(("scalar_op", "axis", "dtype", "acc_dtype", "upcast_discrete_output"), _ANY)
_CHECK = dict.fromkeys(("msg", "exc_type"), _ANY)

# These only move the elements of their first input about, so they can move slots instead.
MOVES: dict[str, Mapping[str, Any]] = {
    name: dict.fromkeys(properties.split(), _ANY)
    for name, properties in {
        "AdvancedSubtensor": "idx_list",
        "AdvancedSubtensor1": "idx_list",
        "Alloc": "",
        "DeepCopyOp": "",
        "DimShuffle": "input_ndim new_order",
        "ExtractDiag": "offset axis1 axis2 view",
        "Reshape": "ndim",
        "ScalarFromTensor": "",
        "SpecifyShape": "",
        "Split": "len_splits axis",
        "Subtensor": "idx_list",
        "TensorFromScalar": "",
        "ViewOp": "",
    }.items()
}
INCREMENTS = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
ASSERTIONS = ("Assert", "CheckAndRaise")
_OPERATIONS: dict[str, Mapping[str, Any]] = {
    **MOVES,
    **dict.fromkeys(INCREMENTS, _INCREMENT),
    **dict.fromkeys(ASSERTIONS, _CHECK),
    **dict.fromkeys(("Sum", "All", "Any"), _REDUCTION),
    "CheckParameterValue": _CHECK | {"can_be_replaced_by_ninf": True},
    "Cholesky": {"lower": True, "overwrite_a": False},
    "Dot": {},
    "Elemwise": {"scalar_op": _ANY, "inplace_pattern": {}},
    "Join": {"axis": _ANY},
    "Lookahead": {},
    "MakeVector": {"dtype": _ANY},
    "Packed": {},
    "Path": {"kernel": _ANY},
    "Shape": {},
    "Shape_i": {"i": _ANY},
    "SolveTriangular": {"lower": True, "unit_diagonal": False, "b_ndim": 2, "overwrite_b": False},
}
# How many of the first inputs may depend on the point, where not all may. The rest are positions or conditions.
_VARYING_INPUTS = dict.fromkeys((*MOVES, *ASSERTIONS), 1) | dict.fromkeys(INCREMENTS, 2) | {"Path": 3}

# Operations on single numbers, by the types for which arithmetic in double precision gives PyTensor's answer.
_ON_TRUTHS = {"AND", "OR", "Invert"}
_FOR_ANY_TYPE = {"LT", "LE", "GT", "GE", "EQ", "NEQ", "IsNan", "IsInf", "Switch", "Second", "Identity"}
_TO_DOUBLES = {
    *("Add", "Sub", "Mul", "TrueDiv", "Neg", "Reciprocal", "Abs", "Pow", "Sqr", "Sqrt"),
    *("Maximum", "Minimum", "ScalarMaximum", "ScalarMinimum", "Clip"),
    *("Exp", "Expm1", "Log", "Log1p", "Log1mexp", "Sigmoid", "Softplus", "Sinh", "ArcSinh", "Tanh"),
    *("GammaLn", "Erf", "Erfc", "Erfcx"),
}


class Unsupported(NotImplementedError):
    """Something for which the engine has no rule."""

    def __init__(self, what: object) -> None:
        super().__init__(f"it has no rule for {what}")


def name_of(op: Any) -> str:
    """A subclass may mean something else than its parent, and a stranger's class something else than its namesake."""
    kind = type(op)
    return kind.__name__ if kind.__module__.startswith(_HOMES) else f"{kind.__module__}.{kind.__name__}"


def core(op: Any) -> Any:
    return op.core_op if name_of(op) == "Blockwise" else op


def scalar_of(op: Any) -> Any:
    """What an elementwise operation does to single numbers. None for any other."""
    if name_of(op) == "Elemwise":
        return op.scalar_op
    return op if type(op).__module__.startswith("pytensor.scalar.") else None


def is_inlined(op: Any) -> bool:
    """Whether the operation is just its inner graph, run once. A loop has an inner graph too."""
    return isinstance(op, OpFromGraph) and type(op).perform is OpFromGraph.perform


def _check_properties(op: Any, known: Mapping[str, Any]) -> None:
    for name in getattr(op, "__props__", ()):
        if name not in known or not (known[name] is _ANY or getattr(op, name) == known[name]):
            raise Unsupported(f"{name_of(op)} with {name}={getattr(op, name)!r}")


def _check_scalar(scalar: Any, given: list[str], made: str) -> None:
    kind, truths = name_of(scalar), set(given) == {"bool"}
    if kind == "Cast":
        exact = np.can_cast(given[0], made)
    elif kind in _ON_TRUTHS or (kind == "Mul" and made == "bool"):
        exact = truths
    elif kind in _TO_DOUBLES:
        exact = made == "float64"
    elif not (exact := kind in _FOR_ANY_TYPE):
        raise Unsupported(kind)
    if not exact:
        raise Unsupported(f"{kind} from {given[0]} to {made}")
    _check_properties(scalar, {"o_type": _ANY, "output_types_preference": _ANY})


def check_constant(node: Any) -> None:
    """Refuse a node that depends on the data alone, and yet cannot be evaluated once and for all."""
    if isinstance(node.op, RandomVariable) or hasattr(node.op, "inner_outputs"):
        raise Unsupported(name_of(node.op))


def check_varying(node: Any, varying: Sequence[bool]) -> None:
    """Refuse a node that the engine might get wrong. `varying` marks the inputs that depend on the point."""
    op, kind = core(node.op), name_of(core(node.op))
    given, made = [getattr(x.type, "dtype", "") for x in node.inputs], getattr(node.outputs[0].type, "dtype", "")
    if any(dtype.startswith("complex") for dtype in (*given, made)):
        raise Unsupported("complex numbers")
    if op is not node.op and node.op.batch_ndim(node):
        raise Unsupported(f"a batch of {kind}")
    if (scalar := scalar_of(op)) is not None:
        _check_scalar(scalar, given, made)
    if scalar is op:
        return
    if kind not in _OPERATIONS:
        raise Unsupported(kind)
    _check_properties(op, _OPERATIONS[kind])
    if any(varying[_VARYING_INPUTS.get(kind, len(varying)) :]):
        raise Unsupported(f"{kind} with a position or a condition that depends on the parameters")
    if kind in ("All", "Any"):
        exact = given == ["bool"]
    elif kind == "Sum":
        exact = {made, op.acc_dtype or made} <= ({"float64", "int64"} if given == ["bool"] else {"float64"})
    elif kind in ("Dot", "Cholesky", "SolveTriangular"):
        exact = made == "float64" and all(x.ndim == 2 for x in node.inputs)
    else:
        exact = kind not in INCREMENTS or made == "float64"
    if not exact:
        raise Unsupported(f"{kind} of {node.inputs[0].type}")
