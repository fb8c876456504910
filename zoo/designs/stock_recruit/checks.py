"""What may be amiss with a model for recruits."""

from zoo.errors import ZooError
from zoo.problem import Problem


def confirm(problem: Problem) -> None:
    if not problem.options.autocorrelation:
        return
    if problem.options.observation != "lognormal":
        raise ZooError('autocorrelation=True describes the logs of recruitment. Pass observation="lognormal" with it.')
    if problem.has_true_zeros and not problem.data.observed.all():
        raise ZooError(
            "autocorrelation=True describes the logs of recruitment, and a zero has none. Pass zero_inflation=True, "
            "without a detection limit, to treat those years as failures of their own."
        )
