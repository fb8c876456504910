"""Exponentials, logs and the error function without branches or calls, so that loops use vector instructions.

The C library's take one number at a time, and its vector forms are not on every system. Each of these is right to a
few units in the last place.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

# The log of two, in a part whose multiples are exact and the rest.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a number, and leaves it in the last bits.
_ROUNDER = 1.5 * 2**52
_ROOT_HALF, _ONE = (int(np.float64(x).view(np.int64)) for x in (0.5**0.5, 1.0))
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_LOG = tuple(2 / k for k in range(21, 1, -2))
# Up to `ERF_UP_TO`, `erf(x) / x` is a polynomial in `x**2`, shifted to lie between -1 and 1.
ERF_UP_TO = 2.5
_ERF = tuple(
    Chebyshev.interpolate(lambda u: special.erf(x := ERF_UP_TO * np.sqrt((u + 1) / 2)) / x, 19)
    .convert(kind=Polynomial)
    .coef[::-1]
    .tolist()
)
_inlined = njit(
    error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"contract"}
)


@intrinsic
def _bits(typing: Any, x: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, _, given: builder.bitcast(given[0], ir.IntType(64))


@intrinsic
def _number(typing: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, _, given: builder.bitcast(given[0], ir.DoubleType())


@intrinsic
def _polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Highest power first. Even and odd powers are summed apart, which halves the wait for each result."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        terms, fused = [builder.extract_value(given[1], k) for k in range(len(coefficients))], ("contract",)
        square, sums = builder.fmul(given[0], given[0]), terms[:2]
        for k in range(2, len(terms)):
            sums[k % 2] = builder.fadd(builder.fmul(sums[k % 2], square, flags=fused), terms[k], flags=fused)
        odd, even = sums[len(terms) % 2], sums[1 - len(terms) % 2]
        return builder.fadd(builder.fmul(odd, given[0], flags=fused), even, flags=fused)

    return types.float64(types.float64, coefficients), generate


@_inlined
def exp(x: float) -> float:
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    twos = rounded - _ROUNDER
    rest = _polynomial(x - twos * _LOG_2 - twos * _LOG_2_REST, _EXP)
    # The power of two is applied in halves, as it may itself overflow or vanish.
    whole = _bits(rounded) - _bits(_ROUNDER) + 2046
    half = (whole & 0xFFF) >> 1
    return rest * _number(half << 52) * _number((whole - half) << 52)


@_inlined
def log(x: float) -> float:
    tiny = x < 1e-300
    bits = _bits(x * 2.0**60 if tiny else x) + (_ONE - _ROOT_HALF)
    twos = _number(_bits(_ROUNDER) + ((bits >> 52) & 0x7FF)) - (_ROUNDER + 1023) - (60.0 if tiny else 0.0)
    above = _number((bits & (2**52 - 1)) + _ROOT_HALF) - 1
    ratio = above / (2 + above)
    square = ratio * ratio
    result = twos * _LOG_2 + (above + (twos * _LOG_2_REST - ratio * (above - square * _polynomial(square, _LOG))))
    result = result if x < np.inf else x
    result = -np.inf if x == 0 else result
    return np.nan if x < 0 else result


@_inlined
def log1p(x: float) -> float:
    whole = 1 + x
    lost = (x - (whole - 1)) / whole
    return log(whole) + (lost if abs(lost) < 1 else 0.0)


@_inlined
def erf_near_zero(x: float) -> float:
    return x * _polynomial(x * x * (2 / ERF_UP_TO**2) - 1, _ERF)
