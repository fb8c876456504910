"""Each remedy for a failed assumption, tried by a short run and weighed by its marginal likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.errors import ZooError, held_warnings
from zoo.inference.findings import Finding, checked
from zoo.inference.fitting import Fitting
from zoo.inference.results import Assumption, Results
from zoo.problem import Problem
from zoo.problem.remedies import Remedy, has_small_counts, is_safe, remedied

# Log Bayes factors. The first is odds of 20 to 1. An option that only adds to the model pays for each vague prior that
# it brings, and costs little if it was not needed, so it takes odds of 400 to 1 to rule one out. Where the misfit
# may well be chance, odds of 3 to 1 are enough.
CLEAR, RULED_OUT, UNLIKELY = 3.0, -6.0, -1.0
# A misfit is strong at this p-value or less. Only then is it a warning although no remedy helps.
STRONG = 0.005
# An estimate has moved if its median shifts by so many standard deviations, or its interval grows so many times.
SHIFT, WIDER = 0.5, 1.3
UNCHECKABLE = (ValueError, ArithmeticError, MemoryError)
LOOK = 'fit.plot("assumptions")'


def first_findings(fitting: Fitting) -> list[Finding] | None:
    """The assumptions that a remedy could mend, as the short run finds them. None if it cannot."""
    try:
        return None if fitting.preview is None else checked(fitting.preview)
    except UNCHECKABLE:
        return None


@dataclass(frozen=True)
class Trial:
    """A remedy as tried. `gain` is its log Bayes factor, or NaN where the two fits are not of the same observations."""

    remedy: Remedy
    fitting: Fitting
    gain: float
    safe: bool

    @cached_property
    def findings(self) -> list[Finding] | None:
        return first_findings(self.fitting)

    def mends(self, name: str) -> bool:
        return self.findings is not None and all(x.holds for x in self.findings if x.name == name)

    def helps(self, finding: Finding) -> bool:
        """Whether it explains the data clearly better or, if it only adds to the model, removes the misfit.

        So too for a family of counts where those are small, as a continuous family's density then flatters it.
        """
        if self.gain >= CLEAR:
            return True
        problem = self.fitting.problem
        adds = "observation" not in self.remedy.changes or (problem.family.counts and has_small_counts(problem))
        least = RULED_OUT if finding.chance <= STRONG else UNLIKELY
        return adds and not self.remedy.model and not self.gain < least and self.mends(finding.name)


@dataclass(frozen=True)
class _Move:
    """The estimate that a remedy changes most: its name, and its median and 90% interval before and after."""

    name: str
    before: np.ndarray
    after: np.ndarray

    def __str__(self) -> str:
        before, after = (f"{x[1]:.3g} ({x[0]:.3g} to {x[2]:.3g})" for x in (self.before, self.after))
        return f"{self.name} is {before} in this fit, and {after} with the remedy."


def _quantiles(results: Results, names: list[str]) -> pd.DataFrame:
    return results.rows()[names].quantile([0.05, 0.5, 0.95])


def _largest_move(before: Results, after: Results, with_noise: bool) -> _Move | None:
    """Among the model's own parameters and their slopes, and perhaps the process noise. None if none moves much."""
    own = set(before.problem.entry.parameters)
    if with_noise:
        own.add("sigma_process")
    shared = before.table.index.intersection(after.table.index)
    names = [name for name in shared if name.partition("[")[0].removesuffix("_slope") in own]
    if not names:
        return None
    old, new = _quantiles(before, names), _quantiles(after, names)
    old_width, new_width = (x.iloc[2] - x.iloc[0] for x in (old, new))
    shifts = abs(new.iloc[1] - old.iloc[1]) / (old_width / 3.29)
    sizes = np.fmax(shifts / SHIFT, np.log(new_width / old_width) / np.log(WIDER)).fillna(0)
    # The noise takes up whatever a fit leaves out, so it is named only if nothing else moves.
    moved = sorted(sizes.index[sizes > 1], key=lambda name: (name.startswith("sigma_process"), -sizes[name]))
    return _Move(moved[0], old[moved[0]].to_numpy(), new[moved[0]].to_numpy()) if moved else None


def _odds(gain: float) -> str:
    if gain > np.log(1000):
        return "over 1,000"
    return f"{float(f'{np.exp(gain):.1g}'):,.0f}"


class Rivals:
    """The remedies that have been tried on one `fitting`, which the `plain` problem has led to."""

    def __init__(self, fitting: Fitting, plain: Problem) -> None:
        self.fitting = fitting
        self._plain = plain
        self._trials: dict[str, Trial | None] = {}
        # Safe remedies whose whole fit did not converge.
        self.abandoned: list[Remedy] = []

    def _tried(self, remedy: Remedy) -> Trial | None:
        """None if the remedy does not apply, or cannot be sampled."""
        base = self.fitting
        try:
            with held_warnings():
                problem = remedied(base.problem, remedy)
            if problem.design != base.problem.design or (problem.asked == base.problem.asked and not remedy.model):
                return None
            base.clock.announce(f"Trying {remedy}.")
            fitting = Fitting(problem, base.settings, base.clock, base.rough)
            gain = fitting.evidence - base.evidence
        except (ZooError, *UNCHECKABLE):
            return None
        if not np.array_equal(np.sort(problem.data.observed), np.sort(base.problem.data.observed)):
            return Trial(remedy, fitting, np.nan, safe=False)
        return Trial(remedy, fitting, gain, is_safe(remedy, self._plain, problem)) if np.isfinite(gain) else None

    def trial(self, remedy: Remedy) -> Trial | None:
        """Each remedy is tried once."""
        if str(remedy) not in self._trials:
            self._trials[str(remedy)] = self._tried(remedy)
        return self._trials[str(remedy)]

    def trials(self, finding: Finding, fallbacks: bool = True) -> list[Trial]:
        """Those of a finding's remedies that could be tried, the best first."""
        found = [self.trial(remedy) for remedy in finding.remedies if fallbacks or not remedy.fallback]
        return sorted((x for x in found if x is not None), key=lambda x: -np.nan_to_num(x.gain))

    def best(self, findings: list[Finding]) -> tuple[Finding, Trial] | None:
        """The safe remedy that explains the data best, and the failure that it is for.

        It is passed over where one that only the user can choose is clearly better, and the two overlap. One fault
        can trip several checks, and the patch would then hide its cause.
        """
        failed = [x for x in findings if x.verdict.warns]
        helping = [(x, trial) for x in failed for trial in self.trials(x, fallbacks=False) if trial.helps(x)]

        def hides_a_cause(finding: Finding, trial: Trial) -> bool:
            return any(
                other.mends(finding.name) or trial.mends(cause.name)
                for cause, other in helping
                if not other.safe and other.gain >= trial.gain + CLEAR
            )

        ours = [
            (finding, trial)
            for finding, trial in helping
            if trial.safe and trial.remedy not in self.abandoned and not hides_a_cause(finding, trial)
        ]
        # Where two checks share a remedy, it is put down to the one whose own it is.
        return max(ours, key=lambda x: (x[1].gain, x[0].remedy == x[1].remedy), default=None)

    def _causes(self, finding: Finding, failed: list[Finding]) -> list[Trial]:
        """The remedies that help, the best first: its own, and those of other failures that account for this one."""
        own = [trial for trial in self.trials(finding) if trial.helps(finding)]
        passed_over = max((trial.gain for trial in own if trial.safe), default=np.inf)
        others = [
            trial
            for other in failed
            for trial in self.trials(other, fallbacks=False)
            if trial.gain >= CLEAR and (trial.mends(finding.name) or trial.gain >= passed_over + CLEAR)
        ]
        return sorted([*own, *others], key=lambda trial: -np.nan_to_num(trial.gain))

    def _under(self, finding: Finding, trial: Trial) -> Assumption:
        """A failure, with what one remedy would change. Another model's parameters cannot be set beside these."""
        said, matters = [finding.evidence], True
        if trial.remedy.sign:
            said.append(trial.remedy.sign)
        if trial.gain >= CLEAR:
            said.append(f"The data are {_odds(trial.gain)} times as likely with the remedy.")
        if not trial.remedy.model and trial.fitting.preview is not None:
            move = _largest_move(self.fitting.whole, trial.fitting.preview, not trial.remedy.needs_judgement)
            said.append(str(move) if move else "The remedy moves no estimate much.")
            matters = move is not None
        if trial.remedy in self.abandoned:
            said.append("The fit with the remedy did not converge, so this one is without it.")
        return Assumption(finding.name, False, " ".join(said), str(trial.remedy), matters)

    def judged(self, finding: Finding, findings: list[Finding]) -> Assumption:
        """A failure that is left, with the remedy that the data favour, and whether the user has anything to decide."""
        verdict = finding.verdict
        if not verdict.warns or not self.trials(finding):
            return verdict
        causes = self._causes(finding, [x for x in findings if x.verdict.warns])
        verdicts = [self._under(finding, trial) for trial in causes]
        if verdicts:
            return next((x for x in verdicts if x.matters), verdicts[0])
        if finding.remedy.data:
            return verdict
        evidence = f"{finding.evidence} No remedy that was tried explains the data clearly better."
        return Assumption(finding.name, False, evidence, LOOK, bool(finding.chance <= STRONG))
