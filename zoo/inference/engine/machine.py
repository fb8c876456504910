"""The interpreter: it runs a program forward for values, and backward for the gradient.

Every number has a slot in one workspace. An instruction fills a run of slots from operands, each a list
of slots in `index`. The entry points have the signatures that nutpie calls, and never take the GIL.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, njit, types
from numba.extending import intrinsic

from zoo.inference.engine import scalars
from zoo.inference.engine.scalars import ADD, DIV, LOG, LOG1P, LT, MUL, SUB, slopes, value
from zoo.runtime.cache import cached_cfunc
from zoo.solver import stepping

SWITCH, SUM, DOT, GRAM, PACK, PATH = range(100, 106)
# An instruction: its operation, first slot and length, five operands' places in `index`, six settings,
# and whether each of the first two operands is a run of consecutive slots.
WIDTH, SETTINGS, RUNS = 16, 8, 14
# A program's header, after the address and length of its code, its index and its constants.
SLOTS, OUTPUTS, OUTPUT_COUNT, WANTS_GRADIENT, FAILED_SOLVES, SPARE_SPACE, SPARE_COUNT, BUSY = range(6, 14)
# Programs of many slots keep this many workspaces, each with a flag from `BUSY` on.
SPARES = 4
UNDEFINED = 4


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), generate


@intrinsic
def _count(typing: Any, address: Any) -> Any:
    """Add one to a counter that several chains share."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "monotonic")

    return types.int64(types.int64), generate


@intrinsic
def _swap(typing: Any, address: Any, new: Any) -> Any:
    """Set a flag that several chains share, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flag = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("xchg", flag, arguments[1], "acq_rel")

    return types.int64(types.int64, types.int64), generate


@njit
def _gather(w: np.ndarray, slots: np.ndarray, rows: int, columns: int, run: int) -> np.ndarray:
    if run:
        return w[slots[0] : slots[0] + rows * columns].reshape(rows, columns)
    matrix = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            matrix[i, j] = w[slots[i * columns + j]]
    return matrix


@njit
def _add(w: np.ndarray, slots: np.ndarray, matrix: np.ndarray, run: int) -> None:
    values, target = matrix.reshape(matrix.size), w[slots[0] :]
    if run:
        for i in range(len(values)):
            target[i] += values[i]
    else:
        for i in range(len(values)):
            w[slots[i]] += values[i]


@njit(error_model="numpy")
def _forward(code: np.ndarray, index: np.ndarray, w: np.ndarray, failures: int) -> np.ndarray:
    steps, never = np.empty((0, 0)), np.int64(0)
    for row in code:
        op, count = row[0], row[2]
        out, a, b, c = w[row[1] :], index[row[3] :], index[row[4] :], index[row[5] :]
        run_a, run_b = row[RUNS], row[RUNS + 1]
        if op <= MUL and run_a and run_b:
            x, y, sign = w[a[0] :], w[b[0] :], 1.0 if op == ADD else -1.0
            if op == MUL:
                for i in range(count):
                    out[i] = x[i] * y[i]
            else:
                for i in range(count):
                    out[i] = x[i] + sign * y[i]
        elif op == PACK:
            for i in range(count):
                out[i] = w[a[i]]
        elif op == ADD:
            for i in range(count):
                out[i] = w[a[i]] + w[b[i]]
        elif op == SUB:
            for i in range(count):
                out[i] = w[a[i]] - w[b[i]]
        elif op == MUL:
            for i in range(count):
                out[i] = w[a[i]] * w[b[i]]
        elif op == DIV:
            for i in range(count):
                out[i] = w[a[i]] / w[b[i]]
        elif op == SWITCH:
            for i in range(count):
                out[i] = w[b[i] if w[a[i]] != 0 else c[i]]
        elif op == SUM:
            for i in range(count):
                total = 0.0
                for j in range(c[i], c[i + 1]):
                    total += w[a[j]] * w[b[j]]
                out[i] = total
        elif op == DOT:
            m, k, n = row[SETTINGS], row[SETTINGS + 1], row[SETTINGS + 2]
            np.dot(_gather(w, a, m, k, run_a), _gather(w, b, k, n, run_b), out[:count].reshape(m, n))
        elif op == GRAM:
            tall = _gather(w, a, row[SETTINGS], row[SETTINGS + 1], run_a)
            np.dot(tall.T, tall, out[:count].reshape(tall.shape[1], tall.shape[1]))
        elif op == PATH:
            width, nodes = row[SETTINGS + 2], count // row[SETTINGS + 2]
            predicted, steps = stepping.forward(
                row[SETTINGS + 4],
                row[SETTINGS + 3],
                _gather(w, a, row[SETTINGS], row[SETTINGS + 1], run_a),
                _gather(w, b, nodes, width, run_b),
                _gather(w, c, nodes, width, never),
                _gather(w, index[row[6] :], 1, nodes, never)[0],
                _gather(w, index[row[7] :], nodes, width, never),
            )
            failed = False
            for i in range(count):
                out[i] = predicted[i // width, i % width]
                failed |= np.isnan(out[i])
            if failed:
                _count(failures)
        else:
            for i in range(count):
                out[i] = value(op, w[a[i]], w[b[i]])
    return steps


@njit(error_model="numpy")
def _backward(code: np.ndarray, index: np.ndarray, w: np.ndarray, steps: np.ndarray, to: np.ndarray) -> None:
    """A slot that nothing depends on passes nothing back, so a branch not taken cannot spread NaN."""
    never = np.int64(0)
    for at in range(len(code) - 1, -1, -1):
        row = code[at]
        op, count = row[0], row[2]
        out, back = w[row[1] :], to[row[1] :]
        a, b, c = index[row[3] :], index[row[4] :], index[row[5] :]
        run_a, run_b = row[RUNS], row[RUNS + 1]
        if op <= MUL and run_a and run_b:
            for side in range(2):
                target, other = to[a[0] if side else b[0] :], w[b[0] if side else a[0] :]
                if op == MUL:
                    for i in range(count):
                        target[i] += back[i] * other[i] if back[i] != 0 else 0.0
                else:
                    sign = 1.0 if side or op == ADD else -1.0
                    for i in range(count):
                        target[i] += sign * back[i]
        elif op == PACK:
            for i in range(count):
                to[a[i]] += back[i]
        elif op in (ADD, SUB):
            sign = 1.0 if op == ADD else -1.0
            for i in range(count):
                to[a[i]] += back[i]
                to[b[i]] += sign * back[i]
        elif op == MUL:
            for i in range(count):
                if back[i] != 0:
                    to[a[i]] += back[i] * w[b[i]]
                    to[b[i]] += back[i] * w[a[i]]
        elif op == DIV:
            for i in range(count):
                if back[i] != 0:
                    share = back[i] / w[b[i]]
                    to[a[i]] += share
                    to[b[i]] -= share * out[i]
        elif op in (LOG, LOG1P):
            one = 1.0 if op == LOG1P else 0.0
            for i in range(count):
                if back[i] != 0:
                    to[a[i]] += back[i] / (one + w[a[i]])
        elif op == SWITCH:
            for i in range(count):
                to[b[i] if w[a[i]] != 0 else c[i]] += back[i]
        elif op == SUM:
            for i in range(count):
                for j in range(c[i], c[i + 1]):
                    to[a[j]] += back[i] * w[b[j]]
        elif op == DOT:
            m, k, n = row[SETTINGS], row[SETTINGS + 1], row[SETTINGS + 2]
            matrix = back[:count].reshape(m, n)
            if row[SETTINGS + 3]:
                _add(to, a, np.dot(matrix, _gather(w, b, k, n, run_b).T), run_a)
            _add(to, b, np.dot(_gather(w, a, m, k, run_a).T, matrix), run_b)
        elif op == GRAM:
            m, n = row[SETTINGS], row[SETTINGS + 1]
            both = np.empty((n, n))
            for i in range(count):
                both[i // n, i % n] = back[i] + back[i % n * n + i // n]
            _add(to, a, np.dot(_gather(w, a, m, n, run_a), both), run_a)
        elif op == PATH:
            width, nodes = row[SETTINGS + 2], count // row[SETTINGS + 2]
            to_theta, to_push = stepping.backward(
                row[SETTINGS + 5],
                row[SETTINGS + 3] != 0,
                _gather(w, a, row[SETTINGS], row[SETTINGS + 1], run_a),
                _gather(w, b, nodes, width, run_b),
                _gather(w, index[row[6] :], 1, nodes, never)[0],
                steps,
                back[:count].reshape(nodes, width),
            )
            _add(to, a, to_theta, run_a)
            _add(to, c, to_push, never)
            for i in range(count):
                to[b[i]] += to_push[i // width, i % width] * out[i]
        elif op < LT:
            for i in range(count):
                if back[i] != 0:
                    by_a, by_b = slopes(op, w[a[i]], w[b[i]], out[i])
                    to[a[i]] += back[i] * by_a
                    if by_b != 0:
                        to[b[i]] += back[i] * by_b
        # `to` is left as it was found, all zeros. Clearing each run now, while it is in the cache, saves a pass.
        for i in range(count):
            back[i] = 0


@njit(error_model="numpy")
def _run(header: np.ndarray, program: int, point: np.ndarray, result: Any, logp: Any, space: np.ndarray) -> int:
    code = carray(_pointer(header[0]), (header[1], WIDTH), np.int64)
    index = carray(_pointer(header[2]), header[3], np.uint32)
    constants = carray(_pointer(header[4]), header[5], np.float64)
    w, to = space[: header[SLOTS]], space[header[SLOTS] :]
    fixed = w[len(point) :]
    for i in range(len(point)):
        w[i] = point[i]
    for i in range(len(constants)):
        fixed[i] = constants[i]
    steps = _forward(code, index, w, program + 8 * FAILED_SOLVES)
    outputs = index[header[OUTPUTS] :]
    if not header[WANTS_GRADIENT]:
        for i in range(header[OUTPUT_COUNT]):
            result[i] = w[outputs[i]]
        return 0
    logp[0] = total = w[outputs[0]]
    if np.isfinite(total):
        to[outputs[0]] = 1
        _backward(code, index, w, steps, to)
    for i in range(len(point)):
        result[i] = to[i]
        total += to[i]
    for i in range(len(point) + len(constants)):
        to[i] = 0
    return 0 if np.isfinite(total) else UNDEFINED


def run(size: int, point: Any, result: Any, logp: Any, program: int) -> int:
    """Write the outputs to `result` or, if the program wants it, one output's gradient."""
    header = carray(_pointer(program), BUSY + SPARES, np.int64)
    slots, spare = header[SLOTS], 0
    # Fresh memory costs a page fault for every page, so a call borrows a workspace if one is free.
    while spare < header[SPARE_COUNT] and _swap(program + 8 * (BUSY + spare), 1):
        spare += 1
    if spare == header[SPARE_COUNT]:
        return _run(header, program, carray(point, size), result, logp, np.zeros(2 * slots))
    space = carray(_pointer(header[SPARE_SPACE] + 16 * slots * spare), 2 * slots, np.float64)
    status = _run(header, program, carray(point, size), result, logp, space)
    _swap(program + 8 * (BUSY + spare), 0)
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
        cached_cfunc(signature, uses=(scalars, stepping), error_model="numpy")(run),
        cached_cfunc(types.int64(size, size, numbers, numbers, types.voidptr))(keep_point),
    )
