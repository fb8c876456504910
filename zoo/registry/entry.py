"""The typed form of an entry in `registry.toml`."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from zoo.errors import ZooError
from zoo.registry.arithmetic import calculate, names_in, parse
from zoo.registry.distributions import parse_prior
from zoo.registry.page import Page
from zoo.registry.record import Record

Time = Literal["discrete", "continuous"]
Interaction = Literal["competition", "consumer_resource", "mutualism", "none"]
# The kinds of data. Each is a folder of `zoo/designs/`.
DESIGNS = ("focal", "stock_recruit", "series", "community", "feeding")
# The families of models, in the order of lists and of the site, with their headings.
GROUPS = {
    "growth": "Trends and growth",
    "crowding": "Crowding and recruitment",
    "competition": "Competition",
    "community": "Communities and partners",
    "enemies": "Predators and parasitoids",
    "feeding": "Feeding",
    "harvest": "Harvests",
    "other": "Other models",
}
Support = Literal["real", "positive", "negative"]
Structure = Literal["effect_response", "hierarchical", "pairwise", "shared"]
Observation = Literal[
    "poisson", "negative_binomial", "lognormal", "normal", "binomial", "beta_binomial", "rounded", "continuous"
]
Function = Annotated[str, Field(pattern=r"^[\w.]+:\w+$")]


UNITS = ("time", "abundance", "neighbor", "partner", "growth")
# The first release listed a builder beside each design. Its files do so, and the digests of stored results still do.
FIRST_SPELLING = {
    "focal": "zoo.builders.focal:build",
    "stock_recruit": "zoo.builders.focal:build",
    "series": "zoo.builders.series:build",
    "community": "zoo.builders.community.model:build",
}
# The module of a user's growth function has a name that begins so.
USERS = "_zoo_registered_"
# The context in which to validate a saved fit's entry, which rules that are newer than it do not bind.
SAVED = object()
# Names that the shared code gives to its own variables and dimensions.
_RESERVED = re.compile(
    "n|previous|initial|sigma|sigma_process|sigma_group|phi|p|tau|effect|response|level|intraspecific|pair|group"
    r"|group_effect|abundance|observed|process|species|neighbor|series|node|chain|draw|\w+_(slope|term|free|scaled|z)"
)


def _distribution(text: str) -> str:
    try:
        prior = parse_prior(text)
    except ZooError as error:
        raise ValueError(str(error).removesuffix(".")) from None
    if isinstance(prior, float):
        raise ValueError("give a distribution. To fix a value, pass it in priors= when you fit")
    return text


def _factor(text: str) -> str:
    try:
        value = calculate(parse(text), lambda name: 1.0, {})
    except ZooError as error:
        raise ValueError(str(error)) from None
    if not (isinstance(value, float) and value > 0):
        raise ValueError("it must be above zero")
    return text


class Reference(Record):
    authors: str
    year: int | None = None
    title: str
    source: str
    doi: str | None = None

    def __str__(self) -> str:
        year = f" ({self.year})." if self.year else ""
        doi = f". doi:{self.doi}" if self.doi else ""
        return f"{self.authors}{year} {self.title}. {self.source}{doi}"


class Species(Record):
    """How many species a model takes, and their roles where order matters."""

    min: int = Field(ge=1)
    max: int | None = None
    roles: tuple[str, ...] = ()
    aliases: dict[str, str] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max is not None and self.max < self.min:
            raise ValueError("max is below min")
        if self.roles and not len(self.roles) == self.min == self.max:
            raise ValueError("with roles, min and max must both equal their number")
        if not set(self.aliases.values()) <= set(self.roles):
            raise ValueError("each of aliases must stand for one of the roles")
        return self

    def allows(self, count: int) -> bool:
        return self.min <= count and (self.max is None or count <= self.max)

    def __str__(self) -> str:
        if self.max is None:
            return f"{self.min} or more"
        return str(self.min) if self.min == self.max else f"{self.min} to {self.max}"


class Belief(Record):
    """A support, and a default prior without units."""

    support: Support = "real"
    prior: Annotated[str, AfterValidator(_distribution)]


class Parameter(Belief):
    meaning: str
    shape: Literal["scalar", "species", "pair", "predictor"] = "scalar"
    unit: dict[str, float] = {}
    diagonal: Belief | None = None
    covariates: bool = False
    interaction: bool = False
    intercept: bool = False
    slope_prior: str | None = None
    option: Literal["lags", "immigration", "covariates"] | None = None
    stationary_range: tuple[float, float] | None = None
    # In place of `prior` on censuses. It is for one step, and is not scaled.
    census_prior: Annotated[str, AfterValidator(_distribution)] | None = None
    # The parameter `q`, where this one multiplies `n**q`. Its prior is then for that product at the typical abundance.
    exponent: str | None = None
    # Arithmetic on earlier parameters, without their units. `prior` is then for this parameter times that.
    prior_factor: Annotated[str, AfterValidator(_factor)] | None = None
    # A lower bound, for a real parameter that has one.
    above: float | None = None

    @property
    def multiplies_abundance(self) -> bool:
        return -1 in (self.unit.get("neighbor"), self.unit.get("abundance"))


class Defaults(Record):
    observation: Observation
    interactions: Structure | None = None
    process_noise: bool = True
    process_prior: Annotated[str, AfterValidator(_distribution)] = "HalfNormal(1)"
    # A few noisy pairs cannot show that no pair differs from the rest, so pooling never goes further than this.
    least_tau: float = Field(default=0.5, ge=0, lt=3)
    # For offspring and recruits, in units of the square root of the mean count. None leaves the family's own.
    phi_prior: Annotated[str, AfterValidator(_distribution)] | None = "LogNormal(2, 3.5)"
    # For recruits. It leans toward independent years, yet a record of a few decades can take it to 0.8 or beyond.
    rho_prior: Annotated[str, AfterValidator(_distribution)] = "Normal(0, 0.6)"


class Times(Record):
    first: float
    last: float
    step: float = Field(default=1, gt=0)


class Example(Record):
    """True values, and the design on which `simulate` draws data from them."""

    design: str
    truth: dict[str, Any]
    species: tuple[str, ...] = ()
    densities: tuple[float, ...] = ()
    replicates: int = Field(default=1, ge=1)
    times: Times | None = None
    removals: tuple[float, ...] = ()
    priors: dict[str, str | float] = {}


class Source(Record):
    """A user's Python file, and the registry file that points to it."""

    path: str
    text: str
    registry: str


class Entry(Record):
    """One model of the zoo. An `equilibrium` of None has no formula, and an empty one does not exist."""

    name: str = Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")
    title: str
    summary: str
    # For finding the model. A saved fit has no need of them.
    question: str = Field("", exclude=True)
    group: str = Field("other", exclude=True)
    species: Species
    time: Time
    interaction: tuple[Interaction, ...] = Field(min_length=1)
    equations: tuple[str, ...] = Field(min_length=1)
    equilibrium: tuple[str, ...] | None = None
    states: dict[str, str] = {"n": "abundance"}
    parameters: dict[str, Parameter] = Field(min_length=1)
    derived: dict[str, str] = {}
    citations: tuple[Reference, ...] = ()
    see_also: tuple[Reference, ...] = ()
    growth: Function
    designs: tuple[str, ...] = Field(min_length=1)
    defaults: Defaults
    log_linear: bool = False
    stationary_start: bool = False
    # Whether it expects a column of removals; looks back by the parameter `delay`; and waits before it grows.
    harvested: bool = False
    delayed: bool = False
    lag_phase: bool = False
    example: Example
    trade_offs: tuple[tuple[str, str], ...] = ()
    # For the gallery. The zoo's own are in its sources, and not in the registry.
    page: Page = Field(Page(), exclude=True)
    variations: dict[str, dict[str, Any]] = Field({}, exclude=True)
    source: Source | None = Field(None, exclude=True, repr=False)
    # What a saved fit knows of a user's growth function, in place of its code.
    fingerprint: tuple[float, ...] = Field((), exclude=True, repr=False)

    @field_validator("group")
    @classmethod
    def _known_group(cls, group: str) -> str:
        if group not in GROUPS:
            raise ValueError(f"{group} is not one of {', '.join(GROUPS)}")
        return group

    @field_validator("designs", mode="before")
    @classmethod
    def _known_designs(cls, designs: Any) -> Any:
        if isinstance(designs, dict) and designs.items() <= FIRST_SPELLING.items():
            designs = list(designs)
        if not isinstance(designs, list | tuple):
            raise ValueError(f"give a list of any of {', '.join(DESIGNS)}")
        if strange := [name for name in designs if name not in DESIGNS]:
            raise ValueError(f"{strange[0]} is not one of {', '.join(DESIGNS)}")
        return tuple(dict.fromkeys(designs))

    def _confirm_factor(self, name: str, factor: str) -> None:
        place = f"parameters.{name}.prior_factor"
        order = list(self.parameters)
        for other in names_in(factor):
            if other not in order[: order.index(name)]:
                raise ValueError(f"{place}: {other} is not a parameter that comes before {name}")
        for other in [name, *names_in(factor)]:
            own = self.parameters[other]
            if (own.shape, own.support) != ("scalar", "positive") or own.option or own.intercept or own.exponent:
                raise ValueError(f"{place}: {other} must be a positive scalar, with no option, intercept or exponent")

    @model_validator(mode="after")
    def _sound_parameters(self, info: ValidationInfo) -> Self:
        if info.context is SAVED:
            return self
        for name, parameter in self.parameters.items():
            if not re.fullmatch(r"[A-Za-z]\w*(?<!_)", name) or _RESERVED.fullmatch(name):
                raise ValueError(f"parameters.{name}: the zoo cannot take this name, or uses it itself. Rename it")
            if parameter.shape == "predictor" and self.is_users:
                raise ValueError(f"parameters.{name}.shape: use scalar, species or pair")
            if parameter.exponent is not None:
                power = self.parameters.get(parameter.exponent, parameter)
                if power.exponent or power.option or {parameter.shape, power.shape} != {"scalar"}:
                    raise ValueError(f"parameters.{name}.exponent: name another parameter, and make both scalar")
            if parameter.prior_factor is not None:
                self._confirm_factor(name, parameter.prior_factor)
            if parameter.above is not None and parameter.support != "real":
                raise ValueError(f"parameters.{name}.above: only the support real takes a bound")
            if parameter.diagonal and parameter.shape != "pair":
                raise ValueError(f"parameters.{name}.diagonal: only the shape pair has one")
            if parameter.interaction and parameter.shape != "pair" and self.species.max != 1:
                raise ValueError(f"parameters.{name}.interaction: with several species, it needs the shape pair")
        if strange := {name for pair in self.trade_offs for name in pair} - set(self.parameters):
            raise ValueError(f"trade_offs: {min(strange)} is not a parameter")
        return self

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if info.context is SAVED:
            return self
        if not self.species.allows(len(self.example.species or self.species.roles) or 1):
            raise ValueError(f"example.species: name {self.species} species")
        units = (*UNITS, *self.species.roles)
        for name, parameter in self.parameters.items():
            if strange := set(parameter.unit) - set(units):
                raise ValueError(f"parameters.{name}.unit: {min(strange)} is not one of {', '.join(units)}")
            if parameter.option is None and name not in self.example.truth:
                raise ValueError(f"example.truth: no value for {name}")
        if self.example.design not in self.designs:
            raise ValueError(
                f"example.design: {self.example.design} is not among the designs ({', '.join(self.designs)})"
            )
        if self.stationary_start and not (self.log_linear and self.time == "discrete"):
            raise ValueError("stationary_start: needs a discrete, log_linear model")
        if (self.delayed or self.lag_phase) and self.time != "continuous":
            raise ValueError(f"{'delayed' if self.delayed else 'lag_phase'}: needs a model in continuous time")
        delay = self.parameters.get("delay")
        if self.delayed and not (
            delay and (delay.support, delay.shape, delay.covariates) == ("positive", "scalar", False)
        ):
            raise ValueError("delayed: needs a positive, scalar parameter named delay, without covariates")
        if self.defaults.interactions:
            if self.interaction_parameter is None:
                raise ValueError("defaults.interactions: no parameter has interaction = true")
            prior = parse_prior(self.parameters[self.interaction_parameter].prior)
            if isinstance(prior, float) or prior.family != "LogNormal" or prior.values[1] < 1:
                raise ValueError(f"parameters.{self.interaction_parameter}.prior: use LogNormal, with sigma from 1")
        return self

    @property
    def is_users(self) -> bool:
        return self.growth.startswith(USERS)

    @property
    def has_code(self) -> bool:
        """False for a user's model that is known only from a saved fit."""
        return self.source is not None or not self.is_users

    @property
    def has_equilibrium(self) -> bool:
        return self.equilibrium != ()

    @property
    def has_crowding_index(self) -> bool:
        """Whether neighbours act only through a weighted sum of their abundances."""
        return any(x.interaction and x.multiplies_abundance for x in self.parameters.values())

    @property
    def interaction_parameter(self) -> str | None:
        """The coefficient that gives the strength of each neighbour, if there is one."""
        return next((name for name, p in self.parameters.items() if p.interaction), None)
