"""Record arithmetic on slots, doing each distinct piece of work once.

An array here holds slot numbers, so reshaping and indexing cost nothing when the program runs. Equal
operands share one result, and a product with a constant zero is dropped. That collapses repeated rows
and skips absent neighbours, exactly and for any model.
"""

import copy
import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.inference.engine import instructions, machine
from zoo.inference.engine.instructions import DOT, GRAM, PACK, SUM, SWITCH
from zoo.inference.engine.scalars import ADD, AND, DIV, EXP, LOG, MUL, OR, POW, SUB
from zoo.runtime.workers import cores

DENSE_FROM, SHORT_SUM = 1_000, 32
# A program of this many slots runs long enough to share its points among the cores.
SHARED_FROM = 5_000
_RUN = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 5)


@dataclass(frozen=True)
class Program:
    """Instructions for the machine. `header` points into `arrays`, which must outlive it."""

    header: np.ndarray
    arrays: tuple[np.ndarray, ...]
    run: Callable[..., int]

    @property
    def failed_solves(self) -> int:
        return int(self.header[instructions.FAILED_SOLVES])

    def gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The first output (-inf wherever it or its gradient is undefined), and its gradient."""
        size = len(point)
        both = np.empty(2 * size + 1)
        both[:size] = point
        at = both.ctypes.data
        undefined = self.run(size, at, at + 8 * size, at + 16 * size, self.header.ctypes.data)
        return (-np.inf if undefined else float(both[-1])), both[size:-1]

    def outputs(self, points: np.ndarray) -> np.ndarray:
        """The outputs at each row of `points`."""
        points = np.ascontiguousarray(points, dtype=float)
        results = np.empty((len(points), self.header[instructions.OUTPUT_COUNT]))
        source, target, header = points.ctypes.data, results.ctypes.data, self.header.ctypes.data
        size, count = points.shape[1], results.shape[1]

        def fill(rows: range) -> None:
            for i in rows:
                self.run(size, source + 8 * i * size, target + 8 * i * count, 0, header)

        if self.header[instructions.SLOTS] < SHARED_FROM:
            fill(range(len(points)))
            return results
        threads = min(cores(), instructions.SPARES)
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, [range(first, len(points), threads) for first in range(threads)]))
        return results


@dataclass(frozen=True)
class _Instruction:
    op: int
    slots: np.ndarray
    operands: tuple[np.ndarray, ...]
    settings: tuple[int, ...] = ()
    ends: np.ndarray | None = None

    def pruned(self, live: np.ndarray) -> "_Instruction":
        """Without the results that nothing uses, where those can be left out."""
        if self.op >= PACK:
            return self
        if self.ends is None:
            return _Instruction(self.op, self.slots[live], tuple(x[live] for x in self.operands))
        lengths = np.diff(self.ends)
        terms = tuple(x[np.repeat(live, lengths)] for x in self.operands)
        return _Instruction(SUM, self.slots[live], terms, ends=np.cumsum(np.append(0, lengths[live])))


class Tape:
    """The first `size` slots are the point at which the program is run."""

    def __init__(self, size: int) -> None:
        self.size, self._used = size, 0
        self._values, self._fixed, self._logs = np.zeros(0), np.zeros(0, bool), np.zeros(0, np.int64)
        self._instructions: list[_Instruction] = []
        self._done: dict[tuple[Any, ...], np.ndarray] = {}
        self.point = self._allocate(size)
        self.zero, self.one = self._allocate(2)
        self._fixed[[self.zero, self.one]], self._values[self.one] = True, 1

    def _allocate(self, count: int) -> np.ndarray:
        self._used += count
        if self._used > len(self._values):
            arrays: list[Any] = [self._values, self._fixed, self._logs]
            self._values, self._fixed, self._logs = (np.pad(x, (0, self._used)) for x in arrays)
        return np.arange(self._used - count, self._used)

    def constant(self, values: Any) -> np.ndarray:
        values = np.asarray(values, dtype=float)
        flat = values.ravel()
        codes, distinct = pd.factorize(flat, use_na_sentinel=False) if len(flat) != 1 else (np.zeros(1, int), flat)
        if (key := (distinct.tobytes(),)) not in self._done:
            slots = self._allocate(len(distinct))
            self._fixed[slots], self._values[slots] = True, distinct
            self._done[key] = np.where(distinct == 0, self.zero, np.where(distinct == 1, self.one, slots))
        return self._done[key][codes].reshape(values.shape)

    def known(self, slots: np.ndarray) -> np.ndarray | None:
        """The values of `slots`, if all are constants."""
        return np.asarray(self._values[slots]) if self._fixed[slots].all() else None

    def _shortcuts(self, op: int, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> list[tuple[np.ndarray, Any]]:
        """Where the result is a slot that already exists, and which."""
        zero, one = self.zero, self.one
        if op in (MUL, AND):
            return [((a == zero) | (b == zero), zero), (a == one, b), (b == one, a)]
        if op == ADD:
            return [(a == zero, b), (b == zero, a)]
        if op == OR:
            return [((a == one) | (b == one), one), (a == zero, b), (b == zero, a)]
        if op == SUB:
            return [(b == zero, a)]
        if op == DIV:
            return [(a == zero, zero), (b == one, a)]
        if op == POW:
            return [(b == zero, one), (b == one, a)]
        if op == LOG:
            return [(a == one, zero), (self._logs[a] > 0, self._logs[a] - 1)]
        if op == SWITCH:
            return [(a == zero, c), (self._fixed[a] | (b == c), b)]
        return [(a == zero, one)] if op == EXP else []

    def _distinct(self, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For rows of slots: each row's number among the distinct ones, and a row that has each number."""
        codes = np.zeros(len(columns[0]), np.int64)
        if any((column[1:] > column[:-1]).all() for column in columns):
            return (np.arange(len(codes)),) * 2
        for column in columns:
            codes = pd.factorize(codes * self._used + column)[0]
        examples = np.empty(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))
        return codes, examples

    def _results(
        self, op: int, count: int, operands: tuple[np.ndarray, ...], settings: tuple[int, ...] = (), ends: Any = None
    ) -> np.ndarray:
        """The slots that an instruction fills. It is recorded only if it is new."""
        key = (op, settings, *(np.asarray(x).tobytes() for x in (*operands, () if ends is None else ends)))
        if key not in self._done:
            self._done[key] = self._allocate(count)
            self._instructions.append(_Instruction(op, self._done[key], operands, settings, ends))
        return self._done[key]

    def apply(self, op: int, *operands: Any) -> np.ndarray:
        """An elementwise operation, with broadcasting."""
        arrays = np.broadcast_arrays(*operands)
        shape, flat = arrays[0].shape, [x.ravel() for x in arrays]
        result = np.full(len(flat[0]), -1)
        for where, slots in reversed(self._shortcuts(op, *(flat * 3)[:3])):
            result = np.where(where, slots, result)
        if len(rest := np.flatnonzero(result < 0)):
            codes, first = self._distinct([x[rest] for x in flat])
            distinct = tuple(x[rest[first]] for x in flat)
            slots = self._results(op, len(first), distinct)
            if op == EXP:
                self._logs[slots] = distinct[0] + 1
            result[rest] = slots[codes]
        return result.reshape(shape)

    def totals(self, groups: np.ndarray, slots: np.ndarray, count: int, weights: Any = 1.0) -> np.ndarray:
        """For each of `count` groups, the sum of its slots times their constant weights."""
        weights = np.broadcast_to(weights, slots.shape)
        used = (slots != self.zero) & (weights != 0)
        terms = sparse.csr_array((weights[used], (groups[used], slots[used])), shape=(count, self._used))
        lengths, firsts = np.diff(terms.indptr), terms.indptr[:-1]
        result = np.where(lengths == 0, self.zero, -1)
        single = np.flatnonzero(lengths == 1)
        result[single] = self.apply(MUL, terms.indices[firsts[single]], self.constant(terms.data[firsts[single]]))
        if len(rest := np.flatnonzero(result < 0)):
            codes = examples = np.arange(len(rest))
            if (longest := lengths.max()) <= SHORT_SUM:
                # A short row is padded with its last term, which a real row never repeats.
                places = [firsts[rest] + np.minimum(k, lengths[rest] - 1) for k in range(longest)]
                weighted = self.constant(terms.data)
                codes, examples = self._distinct([x[at] for at in places for x in (terms.indices, weighted)])
            terms = terms[rest[examples]]
            operands = (terms.indices, self.constant(terms.data))
            result[rest] = self._results(SUM, len(examples), operands, ends=terms.indptr)[codes]
        return result

    def sum(self, slots: np.ndarray, axes: tuple[int, ...], weights: Any = 1.0) -> np.ndarray:
        kept = tuple(1 if axis in axes else size for axis, size in enumerate(slots.shape))
        groups = np.broadcast_to(np.arange(np.prod(kept, dtype=int)).reshape(kept), slots.shape)
        flat = np.broadcast_to(weights, slots.shape).ravel()
        return self.totals(groups.ravel(), slots.ravel(), int(np.prod(kept)), flat).reshape(kept).squeeze(axes)

    def dot(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The product of two matrices."""
        (m, k), n = a.shape, b.shape[1]
        products = (a != self.zero).sum(axis=0) @ (b != self.zero).sum(axis=1)
        if products < max(DENSE_FROM, 2 * (a.size + b.size + m * n)):
            return self.sum(self.apply(MUL, a[:, :, None], b), (1,))
        if np.array_equal(a.T, b):
            return self.block(GRAM, (n, n), (b,), (k, n))
        return self.block(DOT, (m, n), (a, b), (m, k, n))

    def product(self, matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """A dense matrix of constants, kept as one run, times a vector."""
        slots = self._allocate(matrix.size)
        self._fixed[slots], self._values[slots] = True, matrix.ravel()
        return self.block(DOT, matrix.shape[:1], (slots, vector), (*matrix.shape, 1))

    def block(
        self, op: int, shape: tuple[int, ...], operands: tuple[np.ndarray, ...], settings: tuple[int, ...]
    ) -> np.ndarray:
        """An operation on whole arrays."""
        flat = tuple(x.ravel() for x in operands)
        return self._results(op, int(np.prod(shape)), flat, settings).reshape(shape)

    def flattened(self, total: np.ndarray) -> np.ndarray:
        """A log density as one weighted sum of its nonlinear terms, in place of a chain of sums and scalings.

        A switch to -inf only guards its other branch, so each distinct guard becomes a term of its own.
        """
        weights = np.zeros(self._used)
        weights[total] = 1
        guards: list[np.ndarray] = []
        impossible = self._fixed & (self._values == -np.inf)
        for instruction in self._instructions[::-1]:
            op, operands, own = instruction.op, instruction.operands, weights[instruction.slots]
            moves: list[tuple[Any, np.ndarray, Any]] = []
            if op in (ADD, SUB):
                moves = [(True, operands[0], own), (True, operands[1], own if op == ADD else -own)]
            elif op == MUL:
                scales = [self._fixed[x] & np.isfinite(self._values[x]) for x in operands]
                moves = [(scales[1] & ~scales[0], operands[0], own * self._values[operands[1]])]
                moves += [(scales[0], operands[1], own * self._values[operands[0]])]
            elif op == SWITCH:
                condition, yes, no = operands
                needed, barred = (own > 0) & impossible[no] & ~impossible[yes], (own > 0) & impossible[yes]
                moves = [(needed, yes, own), (barred, no, own)]
                guards += [self.apply(SWITCH, condition[needed], self.zero, no[needed])]
                guards += [self.apply(SWITCH, condition[barred], yes[barred], self.zero)]
            elif instruction.ends is not None:
                weights[instruction.slots] = 0
                np.add.at(weights, operands[0], np.repeat(own, np.diff(instruction.ends)) * self._values[operands[1]])
            for where, slots, amounts in moves:
                where = where & (own != 0)
                weights[instruction.slots[where]] = 0
                np.add.at(weights, slots[where], amounts[where])
        terms = np.flatnonzero(weights)
        fixed = self._fixed[terms]
        offset = self.constant([weights[terms[fixed]] @ self._values[terms[fixed]]])
        plain = np.unique(np.concatenate([offset, *guards]))
        slots = np.append(terms[~fixed], plain)
        return self.totals(np.zeros(len(slots), int), slots, 1, np.append(weights[terms[~fixed]], np.ones(len(plain))))

    def preceded(self, record: Callable[["Tape"], tuple[np.ndarray, Any]]) -> tuple["Tape", Any]:
        """A copy whose present point is computed from a new one. `record` does that, and may return more."""
        other = copy.copy(self)
        other._values, other._fixed, other._logs = self._values.copy(), self._fixed.copy(), self._logs.copy()
        other._instructions, other._done, other.point = [], {}, other._allocate(self.size)
        point, more = record(other)
        other._instructions += [_Instruction(PACK, self.point, (point,)), *self._instructions]
        return other, more

    def program(self, outputs: np.ndarray, gradient: bool) -> Program:
        """Only the work that `outputs` need, in a workspace without gaps."""
        live, kept = np.zeros(self._used, bool), []
        live[outputs] = True
        for instruction in reversed(self._instructions):
            if live[instruction.slots].any():
                kept.append(instruction.pruned(live[instruction.slots]))
                for operand in kept[-1].operands:
                    live[operand] = True
        kept.reverse()
        constants = np.flatnonzero(live & self._fixed[: self._used])
        order = np.concatenate([self.point, constants, *(instruction.slots for instruction in kept)])
        place = np.zeros(self._used, np.uint32)
        place[order] = np.arange(len(order))

        code, lists, at = np.zeros((len(kept), instructions.WIDTH), np.int64), [place[outputs]], len(outputs)
        for row, instruction in zip(code, kept, strict=True):
            row[:3] = instruction.op, place[instruction.slots[0]], len(instruction.slots)
            row[instructions.OPERANDS : instructions.RUNS] = at
            row[instructions.SETTINGS : instructions.SETTINGS + len(instruction.settings)] = instruction.settings
            own = [place[operand] for operand in instruction.operands]
            for side, slots in enumerate(own):
                row[instructions.RUNS + side] = (slots[1:] == slots[:-1] + 1).all()
                row[instructions.VARIES + side] = not self._fixed[instruction.operands[side]].all()
            for column, slots in enumerate(
                own if instruction.ends is None else [*own, instruction.ends], instructions.OPERANDS
            ):
                row[column], at = at, at + len(slots)
                lists.append(slots)
        arrays = (code, np.concatenate(lists).astype(np.uint32), self._values[constants])
        located = [number for array in arrays for number in (array.ctypes.data, len(array))]
        spares = np.zeros((instructions.SPARES, 2 * len(order) + instructions.ROOM))
        header = [*located, len(order), 0, len(outputs), gradient, 0, spares.ctypes.data, len(spares)]
        run = _RUN(machine.entry_points()[0].address)
        return Program(np.array(header + [0] * instructions.SPARES, np.int64), (*arrays, spares), run)
