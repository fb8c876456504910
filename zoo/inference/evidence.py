"""The marginal likelihood of a model, by bridge sampling (Meng & Wong 1996; Gronau et al. 2017).

It is the probability of the data under the model, averaged over the priors. So it rewards a parameter only if the
data need it, and it weighs models that differ in their family, their noise or their equations alike.
"""

import numpy as np
from scipy import optimize, special

from zoo.inference.density import Density
from zoo.inference.stretching import NO_STRETCH, Stretch, learn_stretch
from zoo.problem import Problem, Rng, finest_record

# Correlations are learned among all the unknowns if there are this many draws for each, else among the parameters.
_DRAWS_PER_UNKNOWN = 3
_LOG_2PI = np.log(2 * np.pi)


class _Proposal:
    """The normal distribution that best matches some draws and their gradients."""

    def __init__(self, density: Density, draws: np.ndarray, gradients: np.ndarray) -> None:
        self._scale = np.sqrt(draws.std(axis=0) / gradients.std(axis=0))
        self._mean = draws.mean(axis=0)
        few = density.size * _DRAWS_PER_UNKNOWN <= len(draws)
        places = np.flatnonzero(~density.latent | few)
        self._stretch: Stretch = NO_STRETCH
        if len(places):
            scale = self._scale[places]
            self._stretch = learn_stretch(places, draws[:, places] / scale, gradients[:, places] * scale)

    def draw(self, count: int, rng: Rng) -> np.ndarray:
        z = rng.normal(size=(count, len(self._mean)))
        self._stretch.apply(z)
        return self._mean + self._scale * z

    def log_density(self, points: np.ndarray) -> np.ndarray:
        z = (points - self._mean) / self._scale
        self._stretch.undo(z)
        volume = sum(np.log(x).sum() for x in (self._scale, self._stretch.scale, self._stretch.factors))
        return -0.5 * (z**2 + _LOG_2PI).sum(axis=1) - volume


def _bridged(of_posterior: np.ndarray, of_proposal: np.ndarray) -> float:
    """The optimal bridge, from the log ratios of the two densities at equally many draws of each."""

    def imbalance(log_evidence: float) -> float:
        forward = special.logsumexp(special.log_expit(of_proposal - log_evidence))
        backward = special.logsumexp(special.log_expit(log_evidence - of_posterior))
        return float(forward - backward)

    ratios = np.concatenate([of_posterior, of_proposal])
    ratios = ratios[np.isfinite(ratios)]
    return float(optimize.brentq(imbalance, ratios.min() - 20, ratios.max() + 20, xtol=1e-3))


def _of_rounding(problem: Problem) -> float:
    """A family that runs below zero gives a zero a density, where the others give it a probability."""
    observed = problem.data.observed
    if not problem.family.below_zero or problem.options.zero_inflation or observed.all():
        return 0.0
    return float((observed == 0).sum() * np.log(finest_record(abs(observed))))


def log_evidence(density: Density, draws: np.ndarray, rng: Rng) -> float:
    """From posterior `draws`, (draw, unknown). NaN if they are too poor to tell."""
    heights, gradients = (np.array(x) for x in zip(*map(density, draws), strict=True))
    proposal = _Proposal(density, draws, gradients)
    proposed = proposal.draw(len(draws), rng)
    if not np.isfinite(proposed).all():
        return np.nan
    of_proposal = np.array([density(point)[0] for point in proposed]) - proposal.log_density(proposed)
    if not np.isfinite(of_proposal).any():
        return np.nan
    bridged = _bridged(heights - proposal.log_density(draws), of_proposal)
    return bridged + density.log_constant + _of_rounding(density.blueprint.problem)
