"""An example's likelihood and default priors, as LaTeX."""

import re

from zoo.gallery.record import Anatomy
from zoo.problem import design_named
from zoo.problem.description import INTRASPECIFIC_SD, PAIRWISE_SD, SPECIES_SD
from zoo.registry.card import symbol
from zoo.registry.distributions import parse_prior
from zoo.registry.entry import Entry, Parameter

_INDEX = {"scalar": "", "species": "_i", "pair": "_{ij}", "predictor": "_i"}
_SCALES = {"time": "T", "abundance": "N_i", "neighbor": "N_j", "partner": "N_j", "growth": "G"}
_SCALE_WORDS = {"T": "time", "N": "abundance", "G": "growth per head"}
_OBSERVED = {
    "poisson": r"y \sim \mathrm{Poisson}(MEAN)",
    "negative_binomial": r"y \sim \mathrm{NegativeBinomial}(MEAN, \phi)",
    "lognormal": r"y \sim \mathrm{LogNormal}(\log MEAN, \sigma)",
    "normal": r"y \sim \mathrm{Normal}(MEAN, \sigma)",
    "binomial": r"y \sim \mathrm{Binomial}(N_0, \frac{MEAN}{N_0})",
    "beta_binomial": r"y \sim \mathrm{BetaBinomial}(N_0, \frac{MEAN}{N_0}, \phi)",
    "rounded": r"y = \mathrm{round}(E \max(MEAN, 0))",
    "continuous": r"y = E \max(MEAN, 0)",
}


def indexed(name: str, parameter: Parameter) -> str:
    return symbol(name) + _INDEX[parameter.shape]


def _law(text: str) -> str:
    prior = parse_prior(text)
    if isinstance(prior, float):
        return f"{prior:g}"
    # Braces keep a minus sign beside its number.
    values = ((f"{{{x:g}}}" if x < 0 else f"{x:g}").replace("inf", r"\infty") for x in prior.values)
    return rf"\mathrm{{{prior.family}}}({', '.join(values)})"


def _scale(parameter: Parameter) -> str:
    """The product of the data's own scales that carries a default prior into the data's units."""
    above: list[str] = []
    below: list[str] = []
    for unit, power in parameter.unit.items():
        letter = _SCALES.get(unit, rf"N_{{\mathrm{{{unit}}}}}")
        letter = letter.removesuffix("_i") if parameter.shape == "scalar" else letter
        (above if power > 0 else below).append(letter + f"^{{{abs(power):g}}}" * (abs(power) != 1))
    below += [f"N^{{{symbol(parameter.exponent)}}}"] if parameter.exponent else []
    top = " ".join(above)
    scale = rf"\frac{{{top or 1}}}{{{' '.join(below)}}}" if below else top
    return rf"{scale} \times " * bool(scale)


def _divisor(parameter: Parameter) -> str:
    if parameter.prior_factor is None:
        return ""
    text = re.sub(r"\b[A-Za-z]\w*", lambda name: rf"\tilde{{{symbol(name[0])}}}", parameter.prior_factor)
    return rf" \, / \, ({text.replace('**', '^').replace('*', ' ')})"


def likelihood(entry: Entry, anatomy: Anatomy) -> tuple[str, list[str]]:
    """A sentence that names the symbols, and the equations."""
    text, mean, further = design_named(entry.example.design).words.likelihood(entry, anatomy.process_noise)
    return text, [_OBSERVED[anatomy.observation].replace("MEAN", mean), *further, *entry.equations]


def _matrix(name: str, parameter: Parameter, anatomy: Anatomy) -> list[str]:
    assert anatomy.level is not None
    lines = [rf"{indexed(name, parameter)} = {_scale(parameter)}\exp(\eta_{{ij}})"]
    level = r"\ell \sim " + _law("Normal({}, {})".format(*anatomy.level))
    margins = rf"\rho_i, \kappa_j \sim \mathrm{{ZeroSumNormal}}({SPECIES_SD:g})"
    if anatomy.interactions == "pairwise":
        return [*lines, rf"\eta_{{ij}} \sim \mathrm{{Normal}}(\ell, {PAIRWISE_SD:g})", level]
    if anatomy.interactions == "effect_response":
        return [*lines, r"\eta_{ij} = \ell + \rho_i + \kappa_j", level, margins]
    pairs = r"\eta_{ij} \sim \mathrm{Normal}(\ell + \rho_i + \kappa_j + \omega \, [i = j], \tau)"
    return [*lines, pairs, level, margins, rf"\omega \sim \mathrm{{Normal}}(0, {INTRASPECIFIC_SD:g})"]


def _shared(anatomy: Anatomy) -> list[str]:
    """The priors of the noise and of the start."""
    scales = {"initial": r"y_{\mathrm{first}} \times ", "sigma_process": r"S \times "}
    scales |= {"sigma": r"S \times "} if anatomy.observation == "normal" else {}
    if "q" in anatomy.shared_priors:
        scales |= {"q": r"Q \times ", "initial": r"\frac{y_{\mathrm{first}}}{Q} \times "}
    return [
        rf"{symbol(name)} \sim "
        + (r"\text{stationary}" if name == "initial" and anatomy.stationary else scales.get(name, "") + _law(prior))
        for name, prior in anatomy.shared_priors.items()
    ]


def priors(entry: Entry, anatomy: Anatomy) -> tuple[str, list[str]]:
    """The default priors, with a sentence that names their scales."""
    lines = []
    for name, parameter in entry.parameters.items():
        left, scale = indexed(name, parameter), _scale(parameter)
        if parameter.option in ("lags", "immigration"):
            continue
        if parameter.interaction and anatomy.interactions not in (None, "shared"):
            lines += _matrix(name, parameter, anatomy)
            continue
        if parameter.census_prior and design_named(entry.example.design).serial:
            lines.append(rf"{left} \sim {_law(parameter.census_prior)}, \; {left} > 0")
            continue
        if parameter.intercept:
            left = r"\text{log growth at } N"
        sign = {"real": "", "positive": r", \; {0} > 0", "negative": r", \; {0} < 0"}
        bound = "" if "LogNormal" in parameter.prior else sign[parameter.support].format(left)
        if parameter.above is not None:
            bound = rf", \; {left} > {parameter.above:g}"
        where = r", \; i \neq j" if parameter.diagonal else r" \text{ (intercept)}" * bool(parameter.slope_prior)
        lines.append(rf"{left} \sim {scale}{_law(parameter.prior)}{_divisor(parameter)}{bound}{where}")
        if parameter.slope_prior:
            lines.append(rf"{left} \sim {scale}{_law(parameter.slope_prior)} \text{{ (slope per SD)}}")
        if diagonal := parameter.diagonal:
            own = f"{symbol(name)}_{{ii}}"
            bound = sign[diagonal.support].format(own)
            lines.append(rf"{own} \sim {scale.replace('N_j', 'N_i')}{_law(diagonal.prior)}{bound}")
    scaled = [
        x for x in entry.parameters.values() if not (x.census_prior and design_named(entry.example.design).serial)
    ]
    units = {_SCALES.get(unit, "N")[0] for x in scaled for unit in x.unit}
    units |= {"N" for x in entry.parameters.values() if x.intercept}
    named = [f"{words} $`{letter}`$" for letter, words in _SCALE_WORDS.items() if letter in units]
    text = f"The default priors are scaled by the data's own typical {' and '.join(named)}." * bool(named)
    if any(parameter.prior_factor for parameter in entry.parameters.values()):
        text += " Some are for a product of parameters, in which a tilde marks one that is divided by its own scale."
    if anatomy.interactions not in (None, "shared"):
        text += r" The interactions share a level $`\ell`$, which is learned from the data."
    if anatomy.interactions in ("hierarchical", "effect_response"):
        text += r" Each species has a response $`\rho`$ and an effect $`\kappa`$."
    if anatomy.interactions == "hierarchical":
        text += r" Competition within a species adds $`\omega`$, and pairs depart from all this by $`\tau`$."
    lines += _shared(anatomy)
    if any(r"S \times" in line for line in lines):
        text += " $`S`$ converts the size of a noise to the units of the data, so that these do not sway the fit."
    if "q" in anatomy.shared_priors:
        text += " That abundance is judged from the removals, and $`Q`$ is the mean count over it."
    for name, prior in anatomy.priors[1:]:
        if name in entry.derived:
            text += f" `{name}` is `{prior}`."
    return text.strip() or "These are the default priors.", lines
