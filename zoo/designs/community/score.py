"""A community has no predictive score."""

from zoo.analysis.scores import Scoring
from zoo.errors import ZooError
from zoo.problem import Problem


def scoring(problem: Problem) -> Scoring:
    raise ZooError(
        f"{problem.entry.name} is a community model, whose censored counts have no predictive density here. Leave it "
        "out. To choose among community fits, predict held-out surveys with predict()."
    )
