"""An entry as a card, for a terminal or a notebook."""

import re
import textwrap

from zoo.registry.entry import Entry, Parameter

_INDEX = {"scalar": "", "species": "[i]", "pair": "[i, j]", "predictor": "[predictor, i]"}
_GREEK = {"alpha", "beta", "gamma", "delta", "epsilon", "eta", "theta", "kappa", "lambda", "mu", "nu", "rho"}
_GREEK |= {"sigma", "tau", "phi", "psi", "omega", "Sigma"}
# The letters that stand for themselves in the registry's prose, as `plain_math` spells them.
_SPELLED = str.maketrans({"\N{GREEK SMALL LETTER TAU}": "tau", "\N{SCRIPT SMALL L}": "ell"})


def plain_math(latex: str) -> str:
    """The registry's LaTeX as ASCII, which any terminal or file takes. Greek letters go by their names."""

    def bracket(text: str) -> str:
        return f"({text})" if " " in text else text

    text = re.sub(r"_\{ij\}", "[i,j]", latex).replace("^*", "*").replace(r"^\top", "'").replace(r"\sim", "~")
    text = re.sub(r"_\{([^{}]*)\}|(?<!\\sum)_(\w)", lambda m: f"[{m[1] or m[2]}]", text)
    text = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", text)
    text = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", lambda m: f"{bracket(m[1])}/{bracket(m[2])}", text)
    text = re.sub(r"(?<=\w)\\", " ", text)
    return text.replace("\\", "")


def _default_prior(parameter: Parameter) -> str:
    scaled = " on the data's scale" if parameter.unit else ""
    if parameter.prior_factor:
        scaled += f", divided by {parameter.prior_factor} on that scale"
    option = f"; needs the {parameter.option} option" if parameter.option else ""
    census = f", and on censuses {parameter.census_prior}" * bool(parameter.census_prior)
    support = parameter.support if parameter.above is None else f"above {parameter.above:g}"
    return f"{support}; default prior {parameter.prior}{scaled}{census}{option}"


def _rows(entry: Entry, math: str) -> dict[str, list[str]]:
    def equations(items: tuple[str, ...]) -> list[str]:
        return [f"${item}$" if math == "latex" else plain_math(item) for item in items]

    without_formula = "found numerically" if entry.has_equilibrium else "none but zero"
    parameters = [
        f"{name}{_INDEX[parameter.shape]}: {parameter.meaning} ({_default_prior(parameter)})"
        for name, parameter in entry.parameters.items()
    ]
    return {
        "Species": [str(entry.species)],
        "Time": [entry.time],
        "Interaction": [", ".join(entry.interaction).replace("_", "-")],
        "Equations": equations(entry.equations),
        "Variables": [f"{name}: {meaning}" for name, meaning in entry.states.items()],
        "Parameters": parameters,
        "Derived": [f"{name}: {meaning}" for name, meaning in entry.derived.items()],
        "Equilibrium": equations(entry.equilibrium or ()) or [without_formula],
        "Data": [", ".join(entry.designs)],
        "Published": [str(reference) for reference in entry.citations],
        "See also": [str(reference) for reference in entry.see_also],
    }


def as_text(entry: Entry) -> str:
    lines = [f"{entry.title} ({entry.name})", *textwrap.wrap(entry.summary, 100), ""]
    for heading, items in _rows(entry, "plain").items():
        for position, item in enumerate(items):
            lead = f"{heading if position == 0 else '':<13}"
            text = item.translate(_SPELLED)
            lines += textwrap.wrap(text, 100, initial_indent=lead, subsequent_indent=" " * 15, break_on_hyphens=False)
    return "\n".join(lines)


def as_markdown(entry: Entry) -> str:
    lines = [f"### {entry.title} (`{entry.name}`)", "", entry.summary, "", "| | |", "|:--|:--|"]
    lines += [f"| **{key}** | {'<br>'.join(items)} |" for key, items in _rows(entry, "latex").items() if items]
    return "\n".join(lines)


def symbol(name: str) -> str:
    head, _, tail = name.partition("_")
    if tail and len(head) > 1 and head not in _GREEK:
        return r"\mathrm{" + name.replace("_", r"\ ") + "}"
    letter = f"\\{head}" if head in _GREEK else head if len(head) == 1 else rf"\mathrm{{{head}}}"
    return letter + rf"^{{\mathrm{{{tail.replace('_', ' ')}}}}}" * bool(tail)
