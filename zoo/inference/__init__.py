"""From a problem to results: the engine, starting points, NUTS, the optimiser and diagnostics."""

from zoo.inference.results import Results
from zoo.problem import Problem, Settings
from zoo.runtime.compat import import_diagnostics
from zoo.runtime.importing import collector_paused


def run_fit(problem: Problem, settings: Settings, truth: dict[str, float] | None = None) -> Results:
    """Every fit that a user gets is made here, in this process or on a worker, which then needs no registry."""
    with collector_paused():
        if settings.method == "nuts":
            import_diagnostics()

        from zoo.inference.fitting import infer

    return infer(problem, settings, truth or {})
