"""All that shared code may ask of a kind of data.

A design is a folder of `zoo/designs/`. Its `__init__.py` holds the facts, as a `Design`. Each question below is
answered by the function of that name in the file that it names or, failing that, in the design that this one
extends. A few have a usual answer too. A file is imported when it is first asked something.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, wraps
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

from zoo.errors import ZooError
from zoo.registry import own_entries
from zoo.registry.entry import DESIGNS, Entry

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from zoo.analysis.invasion.community import Rates
    from zoo.analysis.prediction import Cells
    from zoo.analysis.scores import Scoring
    from zoo.builders.blueprint import Blueprint
    from zoo.data import Formulas, Layout, Reading, Remarks, Roles, Table
    from zoo.inference.findings import Finding
    from zoo.inference.results import Results
    from zoo.plots import Kind
    from zoo.problem import Data, Draws, Options, Problem, Quantity, Rng, Scales
    from zoo.problem.leads import Advice, Recognition
    from zoo.program.script import Script

Question = TypeVar("Question", bound=Callable[..., Any])


@cache
def _names_in(module: str) -> Mapping[str, Any]:
    return vars(import_module(module)) if find_spec(module) else {}


def _in(file: str, usual: Callable[..., Any] | None = None) -> Callable[[Question], Question]:
    def declare(asked: Any) -> Any:
        def ask(design: Design, *given: Any) -> Any:
            if (answer := design.find(file, asked.__name__) or usual) is None:
                raise NotImplementedError(f"{design.name} needs {asked.__name__}() in {file}.py")
            return answer(*given)

        return wraps(asked)(ask)

    return declare


@dataclass(frozen=True)
class Words:
    """What cards, pages and reports say of a design.

    `likelihood` takes an entry and whether it has process noise. It gives a sentence that names the symbols, the
    mean of an observation, and any further equations.
    """

    title: str
    observations: str
    likelihood: Callable[[Entry, bool], tuple[str, str, list[str]]]
    process_noise: str = ""
    meanings: dict[str, str] = field(default_factory=dict)
    # Why a row that lacks no value may give no observation, and further sentences for a fit's methods.
    unused: str = "its series has too few censuses, or none with its species"
    methods: Callable[[Any], list[str]] = lambda problem: []


@dataclass(frozen=True, kw_only=True)
class Design:
    name: str
    extends: Design | None = None
    # The role of what was observed, and any others that count organisms.
    response: str
    amounts: tuple[str, ...] = ()
    # The roles that a table may add, and those that may have several columns.
    optional_roles: tuple[str, ...]
    list_roles: tuple[str, ...]
    # The options that not every design takes.
    options: tuple[str, ...] = ()
    # The models that it suits, and their functions that add to the summary.
    several_species: bool = True
    times: tuple[str, ...] = ("discrete",)
    for_users: bool = True
    companions: tuple[str, ...] = ("derived",)
    # What such a function may take beside `n` and the parameters, and whether it returns growth per head.
    inputs: tuple[str, ...] = ()
    per_head: bool = True
    # What a simulation needs values for beside the parameters, with the dimensions and support of each.
    simulated: dict[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    # Whether each observation follows from those before it, and whether growth alone gives the next population.
    serial: bool
    closed: bool = True
    # Whether its data have `trials`, and so take the binomial families.
    has_trials: bool = False
    # Whether it takes any of the options by which a fit adapts.
    adapts: bool = True

    @_in("roles")
    def layouts(self, entry: Entry, given: Roles) -> list[Layout]:
        """Each set of roles that makes a table, and that the `given` ones do not rule out."""

    @_in("roles")
    def assign(self, table: Table, entry: Entry, layout: Layout, given: Roles, free: list[str]) -> Reading:
        """Fill one layout from the free columns, or raise `UnsettledError`."""

    @_in("defaults", lambda table, entry, options, *given: options)
    def usual_options(self, table: Table, entry: Entry, options: Options, mle: bool, remarks: Remarks) -> Options:
        """The options, whose `columns` are settled, with any roles, formulas and parts that this table calls for."""

    @_in("data")
    def read(
        self, table: Table, entry: Entry, roles: Roles, options: Options, formulas: Formulas, remarks: Remarks
    ) -> Data:
        """The checked arrays. A saved fit is read again, so this chooses no default and raises only if it must."""

    @_in("parameters", lambda *given: {})
    def settle(self, entry: Entry, options: Options, data: Data, mle: bool, remarks: Remarks) -> dict[str, Any]:
        """The value of each of its own options that was left open."""

    @_in("parameters", lambda entry, *given: entry.defaults.observation)
    def usual_family(self, entry: Entry, options: Options, mle: bool) -> str:
        """The family where the user names none."""

    @_in("parameters", lambda options, name: name)
    def kindred_family(self, options: Options, name: str) -> str:
        """The family of this design's data that has the same kind of dispersion as the named one."""

    @_in("parameters")
    def quantities(self, entry: Entry, options: Options, data: Data) -> tuple[list[Quantity], Scales]:
        """Every parameter with its default prior, in the order of the summary."""

    @_in("parameters")
    def priors(self, problem: Problem) -> pd.DataFrame:
        """The priors in words."""

    @_in("builder")
    def build(self, blueprint: Blueprint) -> None:
        """Declare the parameters and the likelihood."""

    @_in("program")
    def write(self, script: Script) -> None:
        """The same model as source text. The file also lists the options that are `WRITTEN`, and the `ROLES`."""

    @_in("simulation")
    def expected(self, entry: Entry, draws: Draws, data: Data) -> np.ndarray:
        """The expected value of each observation under each draw. NaN where it rests on an unknown coefficient."""

    @_in("simulation")
    def with_hidden(self, problem: Problem, draws: Draws, rng: Rng) -> Draws:
        """Draws of the parameters, each with new hidden states or effects."""

    @_in("simulation", lambda problem, draws, rng: draws)
    def redrawn(self, problem: Problem, draws: Draws, rng: Rng) -> Draws:
        """A fit's draws, in which no hidden state has seen its own observation."""

    @_in("simulation")
    def example(self, entry: Entry, species: list[str]) -> pd.DataFrame:
        """The entry's example, without its responses."""

    @_in("prediction")
    def predict(self, results: Results, draws: Draws, table: Table | None, noise: bool, rng: Rng) -> Cells:
        """The cells of a new table or, with none, of the fitted one."""

    @_in("score")
    def scoring(self, problem: Problem) -> Scoring:
        """How data are held out to score the model, or an error that says why they cannot be."""

    @_in("checks")
    def vet(self, entry: Entry) -> None:
        """Refuse a user's model that cannot serve."""

    @_in("checks", lambda problem: None)
    def confirm(self, problem: Problem) -> None:
        """Refuse, or remark on, a new problem as a whole. Simulations pass here too."""

    @_in("checks")
    def doubts(self, problem: Problem, spare: list[str], asked: Options) -> list[str]:
        """Warnings about a user's table, whose `spare` columns were not used. It may also refuse one."""

    @_in("assumptions", lambda results: [])
    def cautions(self, results: Results) -> list[str]:
        """Warnings about what the data leave unsettled in a finished fit."""

    @_in("assumptions")
    def assumptions(self, results: Results, rng: Rng) -> list[Finding | None]:
        """A finding on each assumption, or None where the data are too few to check it."""

    @_in("assumptions", lambda results, rng: [])
    def records_checked(self, results: Results, rng: Rng) -> list[Finding | None]:
        """The same for what the records themselves must show, which no adaptation would change."""

    @_in("answers")
    def growing(self, results: Results[Any], offspring: str) -> Results[Any]:
        """Results whose growth is that of the "median" or the "mean" offspring."""

    @_in("answers")
    def seed_bank(
        self, problem: Problem, germination: Rates, survival: Rates, count: int, rng: Rng, years: Table | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`count` draws of the shares of seeds that germinate, and that survive in the soil: (draw, year, species)."""

    @_in("answers", lambda results: [])
    def headline(self, results: Results) -> list[str]:
        """The sentences with which a printed fit and its report begin, where the parameters are not the main answer."""

    @_in("answers", lambda problem: 1.0)
    def step_length(self, problem: Problem) -> float:
        """How long one step into the future lasts, in the fit's units of time."""

    @_in("suggesting")
    def recognise(self, table: Table, options: Options) -> Recognition:
        """The roles of a table of its kind, whichever the model. Any other table raises `UnsettledError`."""

    @_in("suggesting")
    def advise(self, table: Table, roles: Roles, options: Options) -> Advice:
        """The sorts of model that such a table calls for."""

    @property
    def needs(self) -> str:
        """The columns that its table must have, in words."""
        return self.find("suggesting", "NEEDS")

    @property
    def words(self) -> Words:
        return self.find("words", "WORDS")

    @property
    def figures(self) -> dict[str, Kind]:
        return {kind.name: kind for kind in self.find("figures", "KINDS")}

    @property
    def lineage(self) -> list[Design]:
        """Itself, and the designs that it extends."""
        return [self, *(self.extends.lineage if self.extends else ())]

    @property
    def tables(self) -> list[str]:
        """The designs whose kind of table it takes: its own, and any that it extends with the same response."""
        return [own.name for own in self.lineage if own.response == self.response]

    def find(self, file: str, name: str) -> Any:
        """The nearest thing of that name in the design's file, or None."""
        files = (_names_in(f"zoo.designs.{own.name}.{file}") for own in self.lineage)
        return next((names[name] for names in files if name in names), None)

    def answer(self, name: str, call: str) -> Callable[..., Any]:
        """The function in `answers.py` behind a `call` of one of a fit's methods."""
        if found := self.find("answers", name):
            return found
        owner = next(design for design in map(design_named, DESIGNS) if design.find("answers", name))
        model = next(entry.name for entry in own_entries().values() if owner.name in entry.designs)
        needs = f"{call} needs {owner.words.title}, and this fit is to {self.name} data."
        raise ZooError(f"{needs} Fit {owner.name} data, with a model such as {model}.")


def design_named(name: str) -> Design:
    return import_module(f"zoo.designs.{name}").DESIGN


def designs_of(entry: Entry) -> list[Design]:
    return [design_named(name) for name in entry.designs]


def check_designs(entry: Entry) -> None:
    """Refuse an entry that lists a design which it cannot have."""
    for design in designs_of(entry):
        if entry.is_users and not design.for_users:
            raise ZooError(f"designs: only the zoo's own models fit {design.name} data. Leave it out.")
        for name, parameter in entry.parameters.items():
            if parameter.prior_factor and not design.serial:
                raise ZooError(f"parameters.{name}.prior_factor: only censuses take one, and not {design.name} data.")
        if entry.time not in design.times:
            able = [name for name in DESIGNS if entry.time in design_named(name).times]
            raise ZooError(f"designs: a {entry.time} model fits only {', '.join(able)}.")
    if not getattr(entry.example, needed := "times" if design_named(entry.example.design).serial else "densities"):
        raise ZooError(f"example: a {entry.example.design} example needs {needed}.")
