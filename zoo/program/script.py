"""A script under construction, and the checks that nothing of the model was left out of it."""

import ast
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Generic, NoReturn

import numpy as np

from zoo.errors import ZooError
from zoo.problem import D, Options, Problem
from zoo.program.text import DIGITS, INDENT, comment, filled, identifier, indented, nested, prose, quoted, statement

# What every design's script allows for. Any other option is refused, unless the design's `WRITTEN` names it.
_OPTIONS = (
    *("columns", "priors", "observation", "covariates", "interactions"),
    *("facilitation", "signs", "detection_limit", "pair_slopes"),
)
_BUILT_IN = ("print", "int", "len", "set", "range", "list", "map")
_SAMPLING = """\
if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model({arguments})
{run}
    # Trust the result only if every r_hat is at most 1.01 and there are no divergences.
    summary = az.summary(trace, var_names=REPORTED, round_to="none")
    print(summary.to_string(float_format="{{:.4g}}".format))
    print("Divergences:", int(trace.sample_stats["diverging"].sum()))"""


@dataclass
class Script(Generic[D]):
    """The parts of a script, in the order in which they are written.

    `copied` are the model's own functions and `helpers` the design's. `declared` are the problem's quantities that the
    `body` has dealt with. Where a design gives a `guess` at the parameters, chains begin at the `starts` made from it.
    """

    problem: Problem[D]
    coords: dict[str, Any] = field(default_factory=dict)
    data: list[str] = field(default_factory=list)
    copied: list[str] = field(default_factory=list)
    helpers: list[str] = field(default_factory=list)
    body: list[str] = field(default_factory=list)
    declared: set[str] = field(default_factory=set)
    reported: list[str] = field(default_factory=list)
    guess: dict[str, np.ndarray] = field(default_factory=dict)
    starts: dict[str, np.ndarray] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=lambda: {"target_accept": 0.9})

    def __post_init__(self) -> None:
        problem = self.problem
        written = (*_OPTIONS, *problem.design.find("program", "WRITTEN"))
        for name in Options.model_fields:
            if name not in written and problem.options.is_set(name):
                self.refuse(f"{name}={getattr(problem.options, name)!r}")
        for role in sorted(
            set(problem.data.roles) - {*problem.design.find("program", "ROLES"), *problem.entry.species.roles}
        ):
            self.refuse(f"a column with the role {role}")

    def refuse(self, what: str) -> NoReturn:
        raise ZooError(
            f"code cannot write a script for {what}. Pass the same data and options to build, as in "
            f'zoo.get("{self.problem.entry.name}").build(data), for a PyMC model to extend or sample.'
        )

    def array(self, name: str, values: Any, meaning: str, digits: int | None = None) -> str:
        """Put an array in the data section."""
        rows = (nested(row, digits) for row in np.asarray(values))
        self.data += [*comment(meaning), *filled(f"{name} = np.array([", rows, "])")]
        return name

    def say(self, text: str, apart: bool = False) -> None:
        """A comment in the model, which begins a paragraph if it stands `apart`."""
        self.body += [""] * (apart and bool(self.body)) + comment(text, len(INDENT))

    def add(self, *lines: str) -> None:
        for line in lines:
            self.body += statement(line, len(INDENT))

    def shown(self, values: Any, dims: tuple[str, ...]) -> np.ndarray:
        """An array without the dimensions that have one element, which the script leaves out."""
        axes = self.problem.axes
        return np.broadcast_to(values, axes.shape(dims)).reshape(axes.shape(axes.shown(dims)))

    def dims(self, dims: tuple[str, ...], sized: bool = True) -> str:
        """The last argument of a variable with these dimensions, with its comma."""
        shown = self.problem.axes.shown(dims)
        self.coords |= {dim: self.problem.axes.labels[dim] for dim in shown}
        names = ", ".join(map(quoted, shown))
        text = "" if not shown else f", dims={names}" if len(shown) == 1 else f", dims=({names})"
        # PyTensor broadcasts a dimension only if it knows the length to be 1.
        shape = self.problem.axes.shape(shown)
        return text + f", shape={shape}" * (sized and 1 in shape)

    def keep(self, name: str, value: str, dims: tuple[str, ...]) -> str:
        self.add(f'{identifier(name)} = pm.Deterministic("{name}", {value}{self.dims(dims, sized=False)})')
        return identifier(name)

    def _sampling(self) -> list[str]:
        lines = ["# --- Sampling ---", *filled("REPORTED = [", map(quoted, dict.fromkeys(self.reported)), "]")]
        arguments = "model"
        if self.starts:
            lines += comment(
                "Chains can stick in a false fit, so all start at the best that a search of these data found. With "
                "other data or priors, change these values too."
            )
            each = (
                f"{quoted(name)}: " + (f"np.array({nested(x, DIGITS)})" if np.ndim(x) else nested(x, DIGITS))
                for name, x in self.starts.items()
            )
            lines += filled("START = {", each, "}")
            arguments += ", initial_points=START, jitter_rvs=set()"
        settings = "".join(f"{name}={quoted(x) if isinstance(x, str) else x}, " for name, x in self.settings.items())
        run = statement(f"trace = nutpie.sample(compiled, draws=1000, tune=1000, chains=4, {settings}seed=1)", 4)
        return [*lines, "", _SAMPLING.format(arguments=arguments, run="\n".join(indented(run)))]

    def _check_names(self, ours: str, whole: str) -> None:
        """A user's parameter or function may have a name that the script needs for something else."""
        tree, bound = ast.parse(whole), Counter(_BUILT_IN)
        for top in tree.body:
            for node in [top] if isinstance(top, ast.FunctionDef) else ast.walk(top):
                if isinstance(node, ast.FunctionDef | ast.alias):
                    bound[getattr(node, "asname", None) or node.name] += 1
                elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    bound[node.id] += 1
        taken = [name for name, count in bound.items() if count > 1]
        parameters = set(map(identifier, self.problem.entry.parameters))
        for function in (x for x in ast.walk(ast.parse(ours)) if isinstance(x, ast.FunctionDef)):
            names = [x.arg for x in function.args.args]
            taken += [name for name in names if names.count(name) > 1]
            stored = (x.id for x in ast.walk(function) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store))
            taken += sorted(parameters & set(names) & set(stored))
        if taken:
            self.refuse(f"a model that uses the name {taken[0]}, which the script needs for itself")

    def text(self) -> str:
        entry = self.problem.entry
        for name in self.problem.data.noise_offsets:
            if not {f"{name}_slope", f"{name}_sd"} & self.declared:
                self.refuse(f"covariates on {name}")
        for name in sorted(set(self.problem.quantities) - self.declared):
            self.refuse(f"a model with the parameter {name}")
        if not self.reported:
            raise ZooError("Every parameter is fixed, so there is nothing to fit. Give at least one a distribution.")
        labels = (filled(f"{quoted(dim)}: [", map(quoted, own), "],", 4) for dim, own in self.coords.items())
        coords = ["coords = {", *indented(line for own in labels for line in own), "}"] * bool(self.coords)
        model = [f"with pm.Model({'coords=coords' * bool(coords)}) as model:", *indented(self.body)]
        code = "\n\n\n".join([*self.copied, *self.helpers, "\n".join(model)])
        imports = ["import arviz as az", "import numpy as np", "import nutpie", "import pymc as pm"]
        imports += ["import pytensor"] * ("pytensor.scan" in code) + ["import pytensor.tensor as pt"] * ("pt." in code)
        parts = [
            [f'"""{prose(entry.title)}, fitted to {self.problem.design.words.title} with PyMC."""'],
            imports,
            ["# --- Data ---", *self.data, *coords],
            ["", "# --- Model ---", code],
            self._sampling(),
        ]
        whole = "\n\n".join("\n".join(part) for part in parts) + "\n"
        self._check_names("\n".join(self.helpers), whole)
        return whole
