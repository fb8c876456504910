"""The machine's operations on single numbers, and the derivatives of those that have no loop in `elementwise`."""

import math

from numba import njit

# Named as PyTensor names them. Those from LT on have no derivative.
_SMOOTH = "add sub mul true_div pow maximum minimum exp log log1p expm1 sqrt abs sigmoid softplus log1mexp gammaln"
NAMES = f"{_SMOOTH} erf erfc erfcx sinh arcsinh tanh lt le eq and_ or_ isnan".split()
(ADD, SUB, MUL, DIV, POW, MAX, MIN, EXP, LOG, LOG1P, EXPM1, SQRT, ABS, SIGMOID, SOFTPLUS, LOG1MEXP) = range(16)
(GAMMALN, ERF, ERFC, ERFCX, SINH, ARCSINH, TANH, LT, LE, EQ, AND, OR, ISNAN) = range(16, 29)
ERF_SLOPE = 2 / math.sqrt(math.pi)


@njit(error_model="numpy")
def _digamma(x: float) -> float:
    total = 0.0
    if x <= 0:
        total, x = -math.pi / math.tan(math.pi * x), 1 - x
    while x < 8:
        total -= 1 / x
        x += 1
    s = 1 / (x * x)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132 - s * 691 / 32760)))))
    return total + math.log(x) - 0.5 / x - series


@njit(error_model="numpy")
def _erfcx(x: float) -> float:
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    s = 0.5 / (x * x)
    return ERF_SLOPE / (2 * x) * (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s)))))


@njit(error_model="numpy", forceinline=True)
def value(op: int, x: float, y: float) -> float:
    if op == POW:
        return x**y
    if op == MIN:
        return y if x > y or math.isnan(y) else x
    if op == EXPM1:
        return math.expm1(x)
    if op == ABS:
        return abs(x)
    if op == SIGMOID:
        return 1 / (1 + math.exp(-x))
    if op == LOG1MEXP:
        return math.log1p(-math.exp(x)) if x < -0.7 else math.log(-math.expm1(x))
    if op == GAMMALN:
        return math.lgamma(x)
    if op == ERFC:
        return math.erfc(x)
    if op == ERFCX:
        return _erfcx(x)
    if op == SINH:
        return math.sinh(x)
    if op == ARCSINH:
        return math.asinh(x)
    if op == TANH:
        return math.tanh(x)
    if op == LT:
        return 1.0 if x < y else 0.0
    if op == EQ:
        return 1.0 if x == y else 0.0
    if op == AND:
        return 1.0 if x != 0 and y != 0 else 0.0
    if op == OR:
        return 1.0 if x != 0 or y != 0 else 0.0
    return 1.0 if math.isnan(x) else 0.0


@njit(error_model="numpy", forceinline=True)
def slopes(op: int, x: float, y: float, result: float) -> tuple[float, float]:
    """The derivatives of `result` by `x` and by `y`."""
    if op == POW:
        return y * x ** (y - 1), (result * math.log(x) if x > 0 else 0.0)
    if op == MIN:
        return (1.0, 0.0) if result == x else (0.0, 1.0)
    if op == EXPM1:
        return result + 1, 0.0
    if op == ABS:
        return (1.0 if x > 0 else -1.0 if x < 0 else 0.0), 0.0
    if op == SIGMOID:
        return result / (1 + math.exp(x)), 0.0
    if op == LOG1MEXP:
        return -1 / math.expm1(-x), 0.0
    if op == GAMMALN:
        return _digamma(x), 0.0
    if op == ERFC:
        return -ERF_SLOPE * math.exp(-x * x), 0.0
    if op == ERFCX:
        return 2 * x * result - ERF_SLOPE, 0.0
    if op == SINH:
        return math.cosh(x), 0.0
    if op == ARCSINH:
        return 1 / math.sqrt(1 + x * x), 0.0
    return 1 - result * result, 0.0
