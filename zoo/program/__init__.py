"""A model and its data, written out as a plain PyMC script. Each design writes its own part, from the parts here."""

from zoo.problem import Problem
from zoo.program.script import Script

_AS_ASKED = "# The model as it was asked for. A fit may adapt it to the data, and fit.code() then writes that one."


def write(problem: Problem, fitted: bool = False) -> str:
    """A problem that has been `fitted` has any adaptations already."""
    script = Script(problem)
    problem.design.write(script)
    if fitted or not problem.design.adapts:
        return script.text()
    title, _, rest = script.text().partition("\n\n")
    return f"{title}\n{_AS_ASKED}\n\n{rest}"
