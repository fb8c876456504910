"""From a problem to results: the engine, starting points, NUTS, the optimiser and diagnostics."""

from zoo.errors import plural
from zoo.inference.results import Results
from zoo.problem import Problem, Settings
from zoo.runtime.compat import import_diagnostics
from zoo.runtime.importing import collector_paused
from zoo.runtime.progress import Line, duration


def run_fit(problem: Problem, settings: Settings, truth: dict[str, float] | None = None) -> Results:
    """Every fit that a user gets is made here, in this process or on a worker, which then needs no registry."""
    with Line(settings.progress) as line:
        line.show("Preparing the model.")
        with collector_paused():
            if settings.method == "nuts":
                import_diagnostics()

            from zoo.inference.adapting import infer

        results = infer(problem, settings, truth or {}, line)
        line.finish(_outcome(results, line.elapsed))
    return results


def _outcome(results: Results, seconds: float) -> str:
    used = results.settings
    how = (
        f"with {plural(used.chains, 'chain')} of {used.draws:,} draws" if used.method == "nuts" else f"by {used.method}"
    )
    verdict = "converged" if results.diagnostics.converged else "DID NOT CONVERGE"
    return f"Fitted in {duration(seconds)}, {how}. The fit {verdict}."
