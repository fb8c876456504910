"""The interpreter: it runs a program forward for values, and backward for the gradient.

Every number has a slot in one workspace. An instruction fills a run of slots from operands, each a list
of slots in `index`. The entry points have the signatures that nutpie calls, and never take the GIL.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import carray, njit, types

from zoo.inference.engine import elementwise, memory, scalars, vectors
from zoo.inference.engine.memory import Pointer, after, count_one, integers_at, numbers_at, slots_at, still_needed, swap
from zoo.inference.engine.scalars import DIV, EXP, LT, MUL, SUB
from zoo.runtime.cache import cached_cfunc
from zoo.solver import lookahead, stepping

# Those from PACK on work on whole arrays.
SWITCH, SUM, PACK, DOT, GRAM, PATH, LOOKAHEAD = range(100, 107)
# An instruction: its operation, first slot and length; for five operands, their places in `index`, whether each is
# a run of consecutive slots, and whether each varies; and eight settings.
OPERANDS, RUNS, VARIES, SETTINGS, WIDTH = 3, 8, 13, 18, 26
# Scattered operands are gathered a chunk at a time, into room at the workspace's end.
CHUNK = 512
ROOM = 3 * CHUNK
# A program's header, after the address and length of its code, its index and its constants.
SLOTS, OUTPUTS, OUTPUT_COUNT, WANTS_GRADIENT, FAILED_SOLVES, SPARE_SPACE, SPARE_COUNT, BUSY = range(6, 14)
# A program keeps this many workspaces, each with a flag from `BUSY` on.
SPARES = 4
UNDEFINED = 4


# Typed, as Numba would compile a function afresh for each literal number that it is given.
_A, _B, _C, _D, _E = np.arange(5)
# Nothing here is called from Python, and leaving out the means to do so shortens compiling.
_compiled = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_compiled
def _operand(w: Pointer, slots: Pointer, count: int, run: int, room: Pointer) -> Pointer:
    """Some of an operand's values, one after another: where they lie, or else copied to `room`."""
    if run:
        return after(w, slots[0])
    for i in range(count):
        room[i] = w[slots[i]]
    return room


@_compiled
def _matrix(w: Pointer, index: Pointer, row: Pointer, operand: int, rows: int, columns: int) -> np.ndarray:
    slots = after(index, row[OPERANDS + operand])
    if row[RUNS + operand]:
        return carray(after(w, slots[0]), (rows, columns))
    matrix = np.empty((rows, columns))
    _operand(w, slots, rows * columns, row[RUNS + operand], numbers_at(matrix.ctypes.data))
    return matrix


@_compiled
def _add(to: Pointer, index: Pointer, row: Pointer, operand: int, matrix: np.ndarray) -> None:
    slots, values = after(index, row[OPERANDS + operand]), numbers_at(matrix.ctypes.data)
    if row[RUNS + operand]:
        target = after(to, slots[0])
        for i in range(matrix.size):
            target[i] += values[i]
    elif row[VARIES + operand]:
        for i in range(matrix.size):
            to[slots[i]] += values[i]
    still_needed(matrix)


@_compiled
def _whole_forward(row: Pointer, index: Pointer, w: Pointer, failures: int) -> np.ndarray:
    """An operation on whole arrays. Returns what it notes for the way back."""
    op, count, out, settings = row[0], row[2], after(w, row[1]), after(row, SETTINGS)
    rows, columns = settings[0], settings[1]
    if op in (DOT, GRAM):
        left = _matrix(w, index, row, _A, rows, columns)
        if op == GRAM:
            return np.dot(left.T, left, carray(out, (columns, columns)))
        return np.dot(left, _matrix(w, index, row, _B, columns, settings[2]), carray(out, (rows, settings[2])))
    wide = columns * settings[2]
    third = _matrix(w, index, row, _C, rows, columns)
    if op == PATH:
        theta, keep = _matrix(w, index, row, _A, settings[3], settings[4]), _matrix(w, index, row, _B, rows, wide)
        duration, present = _matrix(w, index, row, _D, np.int64(1), rows)[0], _matrix(w, index, row, _E, rows, columns)
        results, notes = stepping.forward(settings[6], settings[5], theta, keep, third, duration, present)
    else:
        lines, variance = _matrix(w, index, row, _A, rows, wide), _matrix(w, index, row, _B, rows, columns)
        results, notes = lookahead.forward(lines, variance, third, _matrix(w, index, row, _D, rows, columns))
    values, failed = numbers_at(results.ctypes.data), False
    for i in range(count):
        out[i] = values[i]
        failed |= np.isnan(values[i])
    still_needed(results)
    if failed and op == PATH:
        count_one(failures)
    return notes


@_compiled
def _whole_backward(row: Pointer, index: Pointer, w: Pointer, to: Pointer, notes: np.ndarray) -> None:
    op, settings = row[0], after(row, SETTINGS)
    rows, columns = settings[0], settings[1]
    shape = (columns, columns) if op == GRAM else (rows, row[2] // rows)
    back = carray(after(to, row[1]), shape)
    if op == GRAM:
        both = np.empty(shape)
        for i in range(columns):
            for j in range(columns):
                both[i, j] = back[i, j] + back[j, i]
        _add(to, index, row, _A, np.dot(_matrix(w, index, row, _A, rows, columns), both))
    elif op == DOT:
        if row[VARIES]:
            _add(to, index, row, _A, np.dot(back, _matrix(w, index, row, _B, columns, settings[2]).T))
        if row[VARIES + 1]:
            _add(to, index, row, _B, np.dot(_matrix(w, index, row, _A, rows, columns).T, back))
    else:
        wide = columns * settings[2]
        if op == PATH:
            theta, keep = _matrix(w, index, row, _A, settings[3], settings[4]), _matrix(w, index, row, _B, rows, wide)
            duration, out = _matrix(w, index, row, _D, np.int64(1), rows)[0], carray(after(w, row[1]), shape)
            a, b, c = stepping.backward(settings[7], settings[5] != 0, columns, theta, keep, duration, out, notes, back)
        else:
            lines, variance = _matrix(w, index, row, _A, rows, wide), _matrix(w, index, row, _B, rows, columns)
            a, b, c, d = lookahead.backward(lines, variance, notes, back)
            _add(to, index, row, _D, d)
        _add(to, index, row, _A, a)
        _add(to, index, row, _B, b)
        _add(to, index, row, _C, c)


@_compiled
def _forward(row: Pointer, index: Pointer, w: Pointer, room: Pointer) -> None:
    op, count, out = row[0], row[2], after(w, row[1])
    a, b, c = after(index, row[OPERANDS]), after(index, row[OPERANDS + 1]), after(index, row[OPERANDS + 2])
    if op < SWITCH:
        for first in range(0, count, CHUNK):
            size = min(CHUNK, count - first)
            y = x = _operand(w, after(a, first), size, row[RUNS], room)
            if row[OPERANDS + 1] != row[OPERANDS]:
                y = _operand(w, after(b, first), size, row[RUNS + 1], after(room, CHUNK))
            elementwise.forward(op, size, x, y, after(out, first))
    elif op == SWITCH:
        for i in range(count):
            out[i] = w[b[i] if w[a[i]] != 0 else c[i]]
    elif op == SUM:
        for i in range(count):
            total, other = 0.0, 0.0
            for j in range(c[i], c[i + 1]):
                # Two sums take turns, so that neither waits for its last addition.
                total, other = other, total + w[a[j]] * w[b[j]]
            out[i] = total + other
    else:
        for i in range(count):
            out[i] = w[a[i]]


@_compiled
def _backward(row: Pointer, index: Pointer, w: Pointer, to: Pointer, room: Pointer) -> None:
    op, count, out, back = row[0], row[2], after(w, row[1]), after(to, row[1])
    a, b, c = after(index, row[OPERANDS]), after(index, row[OPERANDS + 1]), after(index, row[OPERANDS + 2])
    if op < LT:
        for first in range(0, count, CHUNK):
            size, x, y = min(CHUNK, count - first), room, room
            # A product's gradient for one operand needs only the other, and a sum's or an exponential's neither.
            if op > SUB and op not in (DIV, EXP) and (op != MUL or row[VARIES + 1]):
                x = _operand(w, after(a, first), size, row[RUNS], room)
            if op > SUB and row[OPERANDS + 1] != row[OPERANDS] and (op != MUL or row[VARIES]):
                y = _operand(w, after(b, first), size, row[RUNS + 1], after(room, CHUNK))
            for side in range(2):
                if row[VARIES + side]:
                    slots = after(b if side else a, first)
                    target = after(to, slots[0]) if row[RUNS + side] else after(room, 2 * CHUNK)
                    elementwise.backward(op, size, side, x, y, after(out, first), after(back, first), target)
                    for i in range(0 if row[RUNS + side] else size):
                        to[slots[i]] += target[i]
                        target[i] = 0
    elif op == SWITCH:
        for i in range(count):
            to[b[i] if w[a[i]] != 0 else c[i]] += back[i]
    elif op == SUM:
        for i in range(count):
            weight = back[i]
            for j in range(c[i], c[i + 1]):
                to[a[j]] += weight * w[b[j]]
    elif op == PACK:
        for i in range(count):
            to[a[i]] += back[i]


@_compiled
def _run(program: int, size: int, point: Pointer, result: Pointer, logp: Pointer, w: Pointer) -> int:
    header = integers_at(program)
    code, index, constants = integers_at(header[0]), slots_at(header[2]), numbers_at(header[4])
    to, room, outputs = after(w, header[SLOTS]), after(w, 2 * header[SLOTS]), after(index, header[OUTPUTS])
    for i in range(size):
        w[i] = point[i]
    for i in range(header[5]):
        w[size + i] = constants[i]
    notes = [np.empty((0, 0)) for _ in range(0)]
    for at in range(header[1]):
        row = after(code, at * WIDTH)
        if row[0] < DOT:
            _forward(row, index, w, room)
        else:
            notes.append(_whole_forward(row, index, w, program + 8 * FAILED_SOLVES))
    if not header[WANTS_GRADIENT]:
        for i in range(header[OUTPUT_COUNT]):
            result[i] = w[outputs[i]]
        return 0
    logp[0] = total = w[outputs[0]]
    to[outputs[0]] = 1.0 if np.isfinite(total) else 0.0
    for at in range(header[1] - 1 if np.isfinite(total) else -1, -1, -1):
        row = after(code, at * WIDTH)
        if row[0] < DOT:
            _backward(row, index, w, to, room)
        else:
            _whole_backward(row, index, w, to, notes.pop())
        # `to` is left as it was found, all zeros. Clearing each run now, while it is in the cache, saves a pass.
        back = after(to, row[1])
        for i in range(row[2]):
            back[i] = 0
    finite = np.isfinite(total)
    for i in range(size):
        result[i] = to[i]
        finite &= abs(to[i]) < np.inf
    for i in range(size + header[5]):
        to[i] = 0
    return 0 if finite else UNDEFINED


def run(size: int, point: Pointer, result: Pointer, logp: Pointer, program: int) -> int:
    """Write the outputs to `result` or, if the program wants it, one output's gradient."""
    header = integers_at(program)
    length, spare = 2 * header[SLOTS] + ROOM, 0
    # Fresh memory costs a page fault for every page, so a call borrows a workspace if one is free.
    while spare < header[SPARE_COUNT] and swap(program + 8 * (BUSY + spare), 1):
        spare += 1
    borrowed = spare < header[SPARE_COUNT]
    fresh = np.zeros(1 if borrowed else length)
    space = header[SPARE_SPACE] + 8 * length * spare if borrowed else np.int64(fresh.ctypes.data)
    status = _run(program, np.int64(size), point, result, logp, numbers_at(space))
    if borrowed:
        swap(program + 8 * (BUSY + spare), 0)
    still_needed(fresh)
    return status


def keep_point(size: int, kept: int, point: Any, result: Any, program: Any) -> int:
    """What nutpie stores of each draw: the point itself."""
    for i in range(size):
        result[i] = point[i]
    return 0


@cache
def entry_points() -> tuple[Any, Any]:
    """`run` and `keep_point` as C functions. They are compiled only for a fit that uses the engine."""
    size, numbers = types.uint64, types.CPointer(types.float64)
    signature = types.int64(size, numbers, numbers, numbers, types.int64)
    return (
        cached_cfunc(signature, uses=(elementwise, memory, scalars, vectors, stepping, lookahead), error_model="numpy")(
            run
        ),
        cached_cfunc(types.int64(size, size, numbers, numbers, types.voidptr))(keep_point),
    )
