"""The unregulated model of one species: its posterior, and its future.

Log abundance is a random walk whose steps have a drift, a slope on each covariate, and AR(1) noise. It is seen through
white noise. The series share all of these, but for a random effect on the drift. Given the ratios of the variances,
this is a linear regression with a conjugate prior. So the posterior is drawn on a grid of those, with no sampler.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from zoo.designs.series.noise import next_shock
from zoo.designs.series.walks import SHORTEST
from zoo.problem import Rng

# The grid's values, each as likely beforehand. A ratio is the white noise's variance over that of the steps.
RATIOS = (0.0, 0.3, 1.0, 3.0, 10.0, 30.0)
_RHOS = {0.0: 3, 0.3: 1, 0.6: 1, 0.85: 1}  # With their prior weights.
# Prior standard deviations of the drift in one interval. A steady population is no less likely to have a trend than an
# erratic one, so these do not depend on the noise.
_DRIFT_WIDTHS = (0.1, 0.4, 2.0)
# The same, over that of the steps, for the series' own drifts and for a standardised covariate's slope.
_SPREADS = (0.0, 0.2, 1.0)
_SLOPE_WIDTHS = (0.3, 1.5, 10.0)
_LEAST_VARIANCE = 1e-12
_NOISES = np.array(list(itertools.product(RATIOS, _RHOS)))
# The columns of `_Moments.products` end with the changes, and then the two unknowns of a series' end.
_TERMS = slice(None, -3)
_CHANGES = -3
_END = slice(-2, None)


@dataclass(frozen=True)
class History:
    """One population's log abundance at each census, as its counts give it. Times are in usual intervals.

    `errors` are in proportion to the white noise's variance, and average 1 over the species. `counting_variance` is
    what the fit puts down to counting error. `covariates` are standardised and summed over time, with a row for each
    census and one for the series' `end`. `counted` is False at a zero.
    """

    series: int
    times: np.ndarray
    end: float
    logs: np.ndarray
    errors: np.ndarray
    counting_variance: float
    covariates: np.ndarray
    counted: np.ndarray


@dataclass(frozen=True)
class Walk:
    """Posterior draws for one population. `start` and `last_shock`, which is standardised, are at its series' end."""

    start: np.ndarray
    last_shock: np.ndarray
    drift: np.ndarray
    slopes: np.ndarray
    sigma: np.ndarray
    rho: np.ndarray
    error_variance: np.ndarray


@dataclass(frozen=True)
class _Moments:
    """What one history says under each of `_NOISES`.

    `products` is Z' C⁻¹ Z, where C is the covariance of the changes. Z has the regression's terms, the changes, and
    their covariances with the two unknowns of the end: the noise since the last count, and the last shock.
    """

    products: np.ndarray
    log_determinant: np.ndarray
    end_covariance: np.ndarray


def _variogram(apart: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """The variance of a sum of so many standard AR(1) shocks."""
    return (apart * (1 - rho**2) - 2 * rho * (1 - rho**apart)) / (1 - rho) ** 2


def _moments(history: History) -> _Moments:
    count = len(history.times) - 1
    times = np.append(history.times, [history.end - 1, history.end])
    ratio, rho = _NOISES.T[..., None, None]
    levels = ratio * np.diag(np.append(history.errors, [0, 0])) - _variogram(abs(times[:, None] - times), rho) / 2
    contrasts = np.diff(np.eye(len(times)), axis=0)
    contrasts[count] += contrasts[-1]
    joint = contrasts @ levels @ contrasts.T
    known = np.diff(np.column_stack([history.times, history.covariates[:-1], history.logs]), axis=0)
    columns = np.concatenate([np.broadcast_to(known, (len(joint), *known.shape)), joint[:, :count, count:]], axis=2)
    covariance = joint[:, :count, :count]
    products = columns.transpose(0, 2, 1) @ np.linalg.solve(covariance, columns)
    return _Moments(products, np.linalg.slogdet(covariance)[1], joint[:, count:, count:])


def _pooled(moments: list[_Moments], spread: float) -> tuple[np.ndarray, np.ndarray]:
    """The sums of the products and of the log determinants, with each series' own drift integrated out."""
    products = np.array([own.products for own in moments])
    with_drift = products[..., :1]
    inflation = 1 + spread**2 * with_drift[..., :1, :]
    products = products - spread**2 * with_drift * with_drift.swapaxes(-1, -2) / inflation
    log_determinants = np.array([own.log_determinant for own in moments]) + np.log(inflation[..., 0, 0])
    return products.sum(axis=0), log_determinants.sum(axis=0)


@dataclass(frozen=True)
class _Shared:
    """Draws of what the series share. `noise` has places in `_NOISES`, and `coefficients` begin with the drift."""

    noise: np.ndarray
    spread: np.ndarray
    sigma: np.ndarray
    coefficients: np.ndarray


def _shared(moments: list[_Moments], freedom: int, error_ranks: np.ndarray, rng: Rng) -> _Shared:
    slopes = moments[0].products.shape[1] - 4
    grid = []
    for spread in _SPREADS if len(moments) > 1 else (0.0,):
        products, log_determinant = _pooled(moments, spread)
        # A conjugate prior is in units of the steps, so the drift's is brought to those by their estimated variance.
        about_drift = products[:, _CHANGES, _CHANGES] - products[:, 0, _CHANGES] ** 2 / products[:, 0, 0]
        for drift_width, slope_width in itertools.product(_DRIFT_WIDTHS, _SLOPE_WIDTHS):
            prior = np.tile(np.eye(1 + slopes) / slope_width**2, (len(_NOISES), 1, 1))
            prior[:, 0, 0] = np.maximum(about_drift / freedom, _LEAST_VARIANCE) / drift_width**2
            covariance = np.linalg.inv(products[:, _TERMS, _TERMS] + prior)
            mean = np.einsum("kij,kj->ki", covariance, products[:, _TERMS, _CHANGES])
            explained = (mean * products[:, _TERMS, _CHANGES]).sum(axis=1)
            squares = np.maximum(products[:, _CHANGES, _CHANGES] - explained, 1e-300)
            evidence = (np.linalg.slogdet(covariance @ prior)[1] - log_determinant - freedom * np.log(squares)) / 2
            grid.append((evidence, np.full(len(_NOISES), spread), mean, np.linalg.cholesky(covariance), squares))
    evidence, spreads, means, roots, squares = map(np.concatenate, zip(*grid, strict=True))
    noises = np.arange(len(evidence)) % len(_NOISES)
    weights = np.exp(evidence - evidence.max()) * [_RHOS[rho] for rho in _NOISES[noises, 1]]
    picked = rng.choice(len(weights), len(error_ranks), p=weights / weights.sum())
    sigma = np.sqrt(squares[picked] / rng.chisquare(freedom, len(picked)))
    order = np.argsort(_NOISES[noises[picked], 0] * sigma**2)[error_ranks]
    picked = picked[order]
    sigma = sigma[order]
    coefficients = means[picked] + sigma[:, None] * _correlated(roots[picked], rng)
    return _Shared(noises[picked], spreads[picked], sigma, coefficients)


def _correlated(roots: np.ndarray, rng: Rng) -> np.ndarray:
    """One normal vector for each square root of a covariance."""
    return np.einsum("kij,kj->ki", roots, rng.normal(size=roots.shape[:2]))


def _walk(history: History, moments: _Moments, shared: _Shared, drift_error: np.ndarray, rng: Rng) -> Walk:
    products = moments.products[shared.noise]
    coefficients = shared.coefficients.copy()

    def with_residuals() -> np.ndarray:
        return products[:, :, _CHANGES] - np.einsum("kij,kj->ki", products[:, :, _TERMS], coefficients)

    variance = shared.spread**2 / (1 + shared.spread**2 * products[:, 0, 0])
    coefficients[:, 0] += rng.normal(variance * with_residuals()[:, 0], shared.sigma * np.sqrt(variance))
    values, vectors = np.linalg.eigh(moments.end_covariance - moments.products[:, _END, _END])
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    since, shock = (with_residuals()[:, _END] + shared.sigma[:, None] * _correlated(roots[shared.noise], rng)).T
    remaining = np.append(history.end - history.times[-1], history.covariates[-1] - history.covariates[-2])
    ratio, rho = _NOISES[shared.noise].T
    return Walk(
        start=history.logs[-1] + coefficients @ remaining + since,
        last_shock=shock / shared.sigma,
        drift=coefficients[:, 0] + drift_error,
        slopes=coefficients[:, 1:],
        sigma=shared.sigma,
        rho=rho,
        error_variance=ratio * shared.sigma**2 * history.errors.mean(),
    )


def can_be_fitted(histories: list[History]) -> bool:
    """Whether there are enough counts, and they ever change."""
    changes = np.concatenate([np.diff(own.logs) for own in histories])
    return len(changes) >= SHORTEST - 1 and not np.allclose(changes, 0)


def posterior(histories: list[History], error_ranks: np.ndarray, correlation: float, rng: Rng) -> list[Walk]:
    """Each series' walk.

    There is a draw for each of `error_ranks`, and the sizes of the white noise come in that order. `correlation` is
    the share of the steps' variance that the series have in common.
    """
    moments = [_moments(own) for own in histories]
    shared = _shared(moments, sum(len(own.logs) - 1 for own in histories), error_ranks, rng)
    # The regression takes the series for independent, but more of them do not average away the years that they share.
    span = max(np.ptp(own.times) for own in histories)
    drift_error = rng.normal(0, shared.sigma * np.sqrt(correlation * (1 - 1 / len(histories)) / span))
    return [_walk(history, own, shared, drift_error, rng) for history, own in zip(histories, moments, strict=True)]


def carried_on(walk: Walk, innovations: np.ndarray, ahead: np.ndarray, rng: Rng) -> np.ndarray:
    """(draw, time): log abundance so many intervals `ahead`, at the usual covariates and without the white noise.

    `innovations`, (draw, interval), are standard normal.
    """
    shocks = np.empty(innovations.shape)
    shock = walk.last_shock
    for step in range(innovations.shape[1]):
        shock = next_shock(walk.rho, shock, innovations[:, step])
        shocks[:, step] = shock
    step = np.minimum(ahead.astype(int), shocks.shape[1] - 1)
    left = np.clip(step + 1 - ahead, 0, 1)
    # Within an interval, a Brownian bridge.
    bridge = np.sqrt(left * (1 - left)) * rng.normal(size=(len(shocks), len(ahead)))
    noise = shocks.cumsum(axis=1)[:, step] - left * shocks[:, step] + bridge
    return walk.start[:, None] + walk.drift[:, None] * ahead + walk.sigma[:, None] * noise
