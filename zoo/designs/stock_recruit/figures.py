"""The curve of recruits against stock."""

from matplotlib.figure import Figure

from zoo.designs.focal.data import FocalData
from zoo.designs.focal.figures import CAPTION, curves
from zoo.inference.results import Results
from zoo.plots import Names, kind
from zoo.plots.catalogue import OF_ANY_FIT


@kind(CAPTION)
def fit(results: Results[FocalData], species: Names = None) -> Figure:
    return curves(results, species, total=True)


KINDS = (fit, *OF_ANY_FIT)
