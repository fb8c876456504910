"""The curve of recruits against stock."""

from matplotlib.figure import Figure

from zoo.designs.focal.data import FocalResults
from zoo.designs.focal.figures import CAPTION, curves
from zoo.plots import Names, kind
from zoo.plots.catalogue import OF_ANY_FIT


@kind(CAPTION)
def fit(results: FocalResults, species: Names = None) -> Figure:
    return curves(results, species, total=True)


KINDS = (fit, *OF_ANY_FIT)
