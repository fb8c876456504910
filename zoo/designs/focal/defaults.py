"""What a fit of focal rows allows for unasked: scatter that differs between treatments."""

from zoo.data import Remarks, Table, parse_formula
from zoo.designs.focal import DESIGN
from zoo.errors import held_warnings
from zoo.problem import FAMILIES, Data, Design, Options
from zoo.problem.effects import treatments_in
from zoo.problem.observation import asked_family, settled_family
from zoo.registry import Entry


def _is_constant(formula: str) -> bool:
    return formula.replace(" ", "") == "~1"


def without_constants(options: Options) -> Options:
    """The formula "~ 1" keeps a default one off its parameter, and is otherwise no formula at all."""
    formulas = {name: text for name, text in options.covariates.items() if not _is_constant(text)}
    return options.model_copy(update={"covariates": formulas})


def is_open(options: Options, name: str) -> bool:
    """Whether a parameter may be given a default formula, as the user has neither fixed it nor called it constant."""
    if any(isinstance(prior, float) for prior in options.priors_on(name).values()):
        return False
    return not _is_constant(options.covariates.get(name, ""))


def first_reading(design: Design, table: Table, entry: Entry, options: Options, mle: bool) -> tuple[Data, str]:
    """The arrays and the family under the user's options alone. The reading that follows makes the remarks."""
    given = without_constants(options).model_copy(update={"autocorrelation": False})
    formulas = {name: parse_formula(text) for name, text in given.covariates.items() if name in entry.parameters}
    with held_warnings():
        data = design.read(table, entry, options.columns, given, formulas, Remarks())
        family = asked_family(entry, design, options, data, mle)
        return data, settled_family(entry, family, options, table, data, Remarks())


def usual_options(table: Table, entry: Entry, options: Options, mle: bool, remarks: Remarks) -> Options:
    """Treatments that each have their own interactions also have their own scatter, as they would if fitted apart."""
    given = without_constants(options)
    interaction = entry.interaction_parameter or ""
    if mle or interaction not in given.covariates:
        return given
    data, family = first_reading(DESIGN, table, entry, options, mle)
    dispersion = FAMILIES[family].dispersion
    if dispersion is None or dispersion in given.covariates or not is_open(options, dispersion):
        return given
    if treatments_in(data.offsets[interaction]) is None:
        return given
    terms = [":".join(term) for term in data.covariates[interaction].formula.terms if term]
    return given.model_copy(update={"covariates": given.covariates | {dispersion: f"~ {' + '.join(terms)}"}})
