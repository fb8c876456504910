"""The figures of a community."""

from zoo.designs.community.figures.associations import correlations, loadings, ordination
from zoo.designs.community.figures.effects import alpha, beta, convergence, gradient, lambda_, sensitivity, variance
from zoo.designs.community.figures.surveys import fit, inverse, overall, sampling, sites
from zoo.designs.series.figures import THROUGH_TIME

_EFFECTS = (convergence, gradient, beta, lambda_, alpha, variance, sensitivity)
KINDS = (fit, *THROUGH_TIME, sampling, sites, overall, inverse, *_EFFECTS, loadings, correlations, ordination)
