"""From a checked problem to results. Where the data contradict an assumption, the fit applies a remedy.

The assumptions are checked on a short run, and each remedy is tried by another, so that usually only the last model
is sampled in full.
"""

import secrets
from dataclasses import dataclass, replace

from zoo.errors import ZooError
from zoo.inference.clock import Clock
from zoo.inference.findings import Finding, checked
from zoo.inference.fitting import Fitting, computing
from zoo.inference.results import Assumption, Results
from zoo.inference.weighing import CLEAR, LOOK, UNCHECKABLE, Rivals, Trial, first_findings
from zoo.problem import Problem, Settings
from zoo.problem.remedies import Adaptation, Remedy
from zoo.runtime.progress import Line

MOST_CHANGES = 4


@dataclass(frozen=True)
class _Step:
    """A model on the way, and the remedy that led to it from the one before."""

    rivals: Rivals
    trial: Trial | None = None
    adaptation: Adaptation | None = None

    @property
    def fitting(self) -> Fitting:
        return self.rivals.fitting


def _findings(results: Results) -> list[Finding]:
    """Draws may be too wild to check, which is no reason to lose the fit."""
    try:
        return checked(results)
    except UNCHECKABLE as error:
        results.diagnostics.warnings.append(
            f'The assumptions could not be checked ({str(error)[:80]}). Look at plot("fit") and plot("predictive").'
        )
        return []


def _add_remedies(steps: list[_Step], findings: list[Finding] | None) -> bool:
    """Take the best remedy for as long as there is one. Returns whether there was any."""
    count, plain = len(steps), steps[0].fitting.problem
    while findings and len(steps) <= MOST_CHANGES and steps[-1].fitting.clock.left:
        best = steps[-1].rivals.best(findings)
        if best is None:
            break
        finding, trial = best
        adaptation = Adaptation(finding.name, finding.evidence, dict(trial.remedy.changes))
        trial.fitting.clock.announce(f'Setting {adaptation.change}, as "{finding.name}" does not hold.', routine=False)
        steps.append(_Step(Rivals(trial.fitting, plain), trial, adaptation))
        findings = trial.findings
    return len(steps) > count


def _converges(fitting: Fitting) -> bool | None:
    """None if the method cannot fit this model at all."""
    try:
        return fitting.whole.diagnostics.converged
    except ZooError:
        return None


def _back_to_converged(steps: list[_Step]) -> bool:
    """Give up the last remedies, if without them the fit converges. Returns whether any was given up."""
    if len(steps) == 1:
        return False
    outcomes: dict[int, bool | None] = {}
    for place in reversed(range(len(steps))):
        outcomes[place] = _converges(steps[place].fitting)
        if outcomes[place] or not steps[place].fitting.clock.left:
            break
    converged = [place for place, outcome in outcomes.items() if outcome]
    fitted = [place for place, outcome in outcomes.items() if outcome is not None]
    kept = max(converged or fitted, default=0)
    dropped = steps[kept + 1 :]
    del steps[kept + 1 :]
    if dropped and dropped[0].trial:
        steps[-1].rivals.abandoned.append(dropped[0].trial.remedy)
    return bool(dropped)


def _without_dispersion(last: Fitting, plain: Problem) -> _Step | None:
    """The step back to the entry's own family, if the default one's `phi` is what keeps a fit from converging.

    The scatter must then be no more than that family's, or there must be process noise to take it up.
    """
    problem = last.problem
    if problem.asked.observation or problem.family.dispersion != "phi" or last.settings.draws or not last.clock.left:
        return None
    remedy = Remedy({"observation": problem.design.kindred_family(problem.options, problem.entry.defaults.observation)})
    trial = Rivals(last, plain).trial(remedy)
    if trial is None or not trial.safe or (trial.gain < -CLEAR and not problem.options.process_noise):
        return None
    if not _converges(trial.fitting):
        return None
    evidence = f"The fit did not converge under the family {problem.options.observation}"
    if trial.gain < -CLEAR:
        trial.fitting.whole.diagnostics.warnings.append(
            f"{evidence}, which explains the data better. So this one takes counting error for process noise, and may "
            'overstate regulation. If you know the error, state it, as in priors={"phi": 20}.'
        )
    else:
        evidence += ", and the data do not need its phi"
    rivals = Rivals(trial.fitting, plain)
    rivals.abandoned.append(Remedy({"observation": problem.options.observation}))
    return _Step(rivals, trial, Adaptation("convergence", f"{evidence}.", dict(remedy.changes)))


def _adapted(plain: Fitting) -> tuple[Results, list[Finding]]:
    steps = [_Step(Rivals(plain, plain.problem))]
    # An optimiser is quicker than a short run.
    if plain.settings.method == "nuts":
        _add_remedies(steps, first_findings(plain))
    while True:
        gave_up = _back_to_converged(steps)
        if not steps[-1].fitting.whole.diagnostics.converged:
            simpler = _without_dispersion(steps[-1].fitting, plain.problem)
            if simpler:
                steps.append(simpler)
                gave_up = True
        results = steps[-1].fitting.whole
        findings = _findings(results)
        # The whole run may show what the short one missed.
        if gave_up or not _add_remedies(steps, findings):
            break
    adaptations = tuple(step.adaptation for step in steps if step.adaptation)
    problem = replace(results.problem, asked=plain.problem.asked)
    verdicts = tuple(steps[-1].rivals.judged(finding, findings) for finding in findings)
    return replace(results, problem=problem, adaptations=adaptations, assumptions=verdicts), findings


def _plain(fitting: Fitting) -> tuple[Results, list[Finding]]:
    findings = _findings(fitting.whole)
    return replace(fitting.whole, assumptions=tuple(finding.verdict for finding in findings)), findings


def _warnings(verdicts: tuple[Assumption, ...], findings: list[Finding]) -> list[str]:
    """One for each remedy, however many checks the fault has tripped. It is under the check that proposed it."""
    proposed = {(finding.name, str(remedy)) for finding in findings for remedy in finding.remedies}
    first: dict[str, Assumption] = {}
    for verdict in sorted(verdicts, key=lambda x: (x.name, x.remedy) not in proposed):
        if verdict.warns:
            first.setdefault(verdict.name if verdict.remedy == LOOK else verdict.remedy, verdict)
    return [str(verdict) for verdict in first.values()]


def infer(problem: Problem, settings: Settings, truth: dict[str, float], line: Line, rough: bool = False) -> Results:
    """A `rough` fit is as in `Fitting`."""
    if settings.seed is None:
        settings = settings.model_copy(update={"seed": secrets.randbelow(2**31)})
    with computing():
        plain = Fitting(problem, settings, Clock(settings.max_seconds, line), rough)
        adapts = settings.adapt and problem.design.adapts and not problem.maximum_likelihood
        results, findings = _adapted(plain) if adapts else _plain(plain)
    results.diagnostics.warnings.extend(_warnings(results.assumptions or (), findings))
    return replace(results, truth=truth)
