"""The compact forms (ALTREP) in which R stores some vectors, written out as R itself would.

`rdata`'s own expansions cut a descending sequence short, and spell labels made from numbers in Python's way.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from rdata.parser import RObject, RObjectInfo, RObjectType

from zoo.errors import ZooError
from zoo.runtime import limits

_Vector = tuple[RObjectInfo, Any]


class Expansions(dict[bytes, Callable[[RObject], _Vector]]):
    """For the parser: how to expand each form that it meets in a file."""

    def __init__(self, file: str) -> None:
        self._file = file

    def __missing__(self, form: bytes) -> Callable[[RObject], _Vector]:
        if form in (b"compact_intseq", b"compact_realseq"):
            return lambda state: _sequence(state, form == b"compact_intseq", self._file)
        if form == b"deferred_string":
            return _labels
        if form.startswith(b"wrap_"):
            return lambda state: (_info(state.value[0].info.type), state.value[0].value)
        raise ZooError(
            f'{self._file} holds a vector in the form "{form.decode("ascii", "replace")}", which only R can expand. '
            "In R, save the table again with saveRDS(table, file, version = 2), or with write.csv()."
        )


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(type=kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _sequence(state: RObject, whole: bool, file: str) -> _Vector:
    """`a:b`, which is stored as three numbers whatever its length."""
    count, start, step = map(float, state.value)
    limits.ROWS.check(count, file)
    values = start + step * np.arange(int(count))
    return (_info(RObjectType.INT), values.astype(np.int32)) if whole else (_info(RObjectType.REAL), values)


def _labels(state: RObject) -> _Vector:
    """`as.character` of numbers, which is stored as the numbers and R's option `scipen`."""
    numbers, penalty = state.value[0].value, int(state.value[1].value[0])
    plain = np.ma.getdata(numbers)
    missing = np.ma.getmaskarray(numbers)
    if plain.dtype.kind == "f":
        # R's NA is the NaN whose low word is 1954. Any other becomes the text "NaN".
        missing = missing | (np.isnan(plain) & (plain.astype(np.float64).view(np.uint64) % 2**32 == 1954))
    blank = RObject(info=_info(RObjectType.CHAR), value=None, attributes=None)
    texts = (None if gone else _spelled(x, penalty).encode() for x, gone in zip(plain.tolist(), missing, strict=True))
    return _info(RObjectType.STR), [replace(blank, value=text) for text in texts]


def _spelled(number: float, penalty: int) -> str:
    """To 15 significant digits, and with an exponent where that is shorter by more than `penalty`."""
    if isinstance(number, int):
        return str(number)
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "Inf" if number > 0 else "-Inf"
    digits, _, power = f"{number + 0.0:.14e}".partition("e")
    digits = digits.rstrip("0").rstrip(".")
    fixed = f"{number + 0.0:.{max(len(digits.partition('.')[2]) - int(power), 0)}f}"
    scientific = f"{digits}e{power}"
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
