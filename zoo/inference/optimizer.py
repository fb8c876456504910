"""Climbing a log density, and measuring its curvature."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from zoo.inference.clock import Clock

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]


def maximize(
    objective: Objective, start: np.ndarray, steps: int = 1000, tolerance: float = 1e-12, clock: Clock | None = None
) -> tuple[np.ndarray, float]:
    """L-BFGS, begun afresh while that still helps. Where `start` is impossible, the height is -inf."""

    def in_time(_: np.ndarray) -> None:
        if clock and not clock.left:
            raise StopIteration

    point, height = start, objective(start)[0]
    for _ in range(5 if np.isfinite(height) else 0):
        # A finite cliff lets the line search step back from a point that is impossible.
        cliff = -height + 10 * (1 + abs(height))

        def depth(x: np.ndarray, cliff: float = cliff) -> tuple[float, np.ndarray]:
            value, gradient = objective(x)
            return (-value, -gradient) if -value < cliff else (cliff, np.zeros(len(x)))

        options = {"maxiter": steps, "ftol": tolerance, "gtol": 1e-7, "maxcor": 20, "maxls": 40}
        found = optimize.minimize(depth, point, jac=True, method="L-BFGS-B", options=options, callback=in_time)
        gain = -found.fun - height
        if gain > 0:
            point, height = found.x, -found.fun
        steps -= found.nit
        if gain < 1e-3 or steps <= 0:
            break
    return point, height


def curvature(
    objective: Objective, point: np.ndarray, along: np.ndarray | None = None, step: float = 1e-5
) -> np.ndarray:
    """Minus the Hessian's rows for the coordinates `along`, from differences of the exact gradient."""
    rows = []
    for i in range(len(point)) if along is None else along:
        nudge = np.zeros(len(point))
        nudge[i] = step
        (below, before), (above, after) = objective(point - nudge), objective(point + nudge)
        rows.append((before - after) / (2 * step) if np.isfinite(below + above) else np.full(len(point), np.nan))
    matrix = np.array(rows)
    return (matrix + matrix.T) / 2 if along is None else matrix


def spread(precision: np.ndarray, least: float) -> np.ndarray:
    """`S` such that `S @ S.T` inverts `precision`, after raising its eigenvalues to `least`."""
    values, vectors = np.linalg.eigh(np.nan_to_num(precision))
    return vectors / np.sqrt(np.maximum(values, least))


def polish(objective: Objective, point: np.ndarray, step: float = 1e-5) -> tuple[np.ndarray, float, np.ndarray]:
    """Finish a climb with Newton steps. Returns the point, its height and its curvature."""
    height, gradient = objective(point)
    for _ in range(12):
        precision = curvature(objective, point, step=step)
        root = spread(precision, 1e-6)
        move = root @ (root.T @ gradient)
        if move @ gradient < 1e-11:
            break
        for share in 0.25 ** np.arange(6) / max(1, abs(move).max() / 2):
            if (tried := objective(point + share * move))[0] > height:
                point, (height, gradient) = point + share * move, tried
                break
        else:
            break
    return point, height, precision
