"""What a paper must say about a fit, in words."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from zoo.analysis.assumptions import failed, verdicts
from zoo.errors import listing, plural
from zoo.inference.results import ASSUMPTIONS, UNPROVEN, Results
from zoo.problem import Options, Problem
from zoo.problem.effects import described
from zoo.problem.preparing import SWITCHES
from zoo.registry.entry import Reference

PYMC = Reference(
    authors="Abril-Pla, O., Andreani, V., Carroll, C. et al.",
    year=2023,
    title="PyMC: a modern, and comprehensive probabilistic programming framework in Python",
    source="PeerJ Computer Science 9, e1516",
    doi="10.7717/peerj-cs.1516",
)
NUTS = Reference(
    authors="Hoffman, M. D. & Gelman, A.",
    year=2014,
    title="The No-U-Turn Sampler: adaptively setting path lengths in Hamiltonian Monte Carlo",
    source="Journal of Machine Learning Research 15, 1593-1623",
)
NUTPIE = Reference(
    authors="Seyboldt, A., Carlson, E. L. & Carpenter, B.",
    year=2026,
    title="Preconditioning Hamiltonian Monte Carlo by minimizing Fisher divergence",
    source="arXiv preprint 2603.18845",
    doi="10.48550/arXiv.2603.18845",
)
R_HAT = Reference(
    authors="Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. & Bürkner, P.-C.",
    year=2021,
    title="Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of MCMC",
    source="Bayesian Analysis 16, 667-718",
    doi="10.1214/20-BA1221",
)

_SHARED = {
    "sigma": "standard deviation of the observation error (of its log, under lognormal errors)",
    "phi": "negative binomial dispersion: the variance is mu + mu²/phi",
    "p_zero": "share of values that are zero whatever the abundance",
    "tau": "how far pairs depart from their row and column, on the log scale",
}
_ERRORS = {
    "poisson": "Poisson",
    "negative_binomial": "negative binomial",
    "lognormal": "lognormal, with the model's value as their median",
    "normal": "normal",
    "binomial": "binomial",
    "beta_binomial": "beta-binomial",
    "rounded": "the latent abundance times effort, rounded to a count and censored at zero",
    "continuous": "the latent abundance times effort, censored at zero",
}
_STRUCTURES = {
    "hierarchical": "were partially pooled toward the product of a response and an effect for each species",
    "pairwise": "had a value for each pair",
    "effect_response": "were the product of a response and an effect for each species",
    "shared": "shared one value",
}


def cite(reference: Reference) -> str:
    """As in running text: "Leslie & Gower 1958"."""
    names = re.findall(r"(?:^|, | & )([^,&]+?), [A-Z]\.", reference.authors) or [reference.authors]
    many = len(names) > 2 or reference.authors.endswith("et al.")
    return f"{f'{names[0]} et al.' if many else ' & '.join(names)} {reference.year or ''}".strip()


def meanings(problem: Problem, rows: Iterable[str]) -> dict[str, str]:
    """What each variable of the summary stands for."""
    entry = problem.entry
    known = _SHARED | problem.design.words.meanings | entry.derived
    known |= {name: parameter.meaning for name, parameter in entry.parameters.items()}
    known |= {f"{name}_slope": f"change in {name} with each covariate" for name in problem.options.covariates}
    for name in problem.data.every_offset:
        logged = name not in entry.parameters or entry.parameters[name].support == "positive"
        known |= described(name, problem.data.every_formula[name], logged)
    return {name: known[name] for row in rows if (name := row.partition("[")[0]) in known}


def evidence(results: Results) -> str:
    """The figures behind the verdict."""
    if results.settings.method != "nuts":
        found = results.log_likelihood
        return "" if found is None else f"The maximised log-likelihood was {found:,.2f}."
    table, total = results.table, results.settings.chains * (results.settings.draws or 0)
    return (
        f"The largest R-hat was {table.r_hat.max():.3f}, the least effective sample size was "
        f"{table.ess_bulk.min():,.0f} in the bulk and {table.ess_tail.min():,.0f} in the tails, and "
        f"{results.diagnostics.divergences:,} of {total:,} transitions diverged."
    )


def _model(problem: Problem) -> list[str]:
    entry, options, data, words = problem.entry, problem.options, problem.data, problem.design.words
    cited = "; ".join(map(cite, entry.citations))
    said = [
        f"We fitted the {entry.title} model{f' ({cited})' * bool(cited)} to "
        f"{plural(len(data.observed), 'observation')} of {words.observations}, for {len(data.species)} species.",
        f"Observations were {_ERRORS.get(str(options.observation), options.observation)}.",
        *words.methods(problem),
    ]
    if options.process_noise:
        said.append(words.process_noise)
    elif options.process_noise is False:
        said.append("The dynamics were deterministic, so all error was observation error.")
    if options.interactions:
        said.append(f"Interaction coefficients {_STRUCTURES[options.interactions]}.")
    said += [f'The parameter {name} followed the formula "{text}".' for name, text in options.covariates.items()]
    extras = {
        "Interactions could take either sign.": options.facilitation,
        "The signs of the interactions were constrained beforehand.": options.signs is not None,
        "Each species had a constant rate of immigration.": options.immigration,
        "Only a share p of each species was detected.": options.detection,
        "Growth depended on the last two censuses.": options.lags > 1,
        "Each group had a normal random effect on the log of the expected value.": "group" in options.columns,
        "A share p_zero of the values were zero whatever the abundance.": options.zero_inflation,
        f"A zero was a value below the detection limit of {listing(f'{x:g}' for x in problem.limits)}.": (
            problem.family.censors_zeros and problem.has_true_zeros and not data.observed.all()
        ),
        "The noise followed a first-order autoregression.": options.autocorrelation,
        "The noise was equally correlated between all series.": options.correlated_noise in ("series", "both"),
        "The noise was correlated between species.": options.correlated_noise in ("species", "both"),
        "Each series started from its stationary distribution.": problem.stationary,
        "Each pair had its own slopes, partially pooled toward those of its focal species.": options.pair_slopes
        is True,
        "Each treatment had its own interactions, with independent priors.": options.pair_slopes == "unpooled",
        "Where sigma was fixed at zero, abundance was taken to be known without error.": problem.exact.any(),
        "The recorded removals were taken as known, and were subtracted "
        + ("after growth in each step." if entry.time == "discrete" else "evenly over each interval."): (
            "removals" in options.columns
        ),
        "Expected values were abundance times a catchability q"
        + ", with its own value for each survey" * ("survey" in options.columns)
        + ".": bool({"removals", "survey"} & set(options.columns)),
        "The surveys shared one observation error.": options.shared_error,
        "Each value's known standard error was added to the fitted one in quadrature.": "se" in options.columns,
        "Log abundance changed linearly over the delay before the first census.": entry.delayed,
        "Expected values were proportional to effort.": "effort" in options.columns,
    }
    return said + [sentence for sentence, holds in extras.items() if holds]


def _priors(priors: pd.DataFrame) -> list[str]:
    used = priors[priors.prior != "none"]
    if used.empty:
        return []
    if len(used) > 8:
        return ["Priors and fixed values, in the data's units, are listed in the table of priors."]
    parts = [
        f"{name} {text}" if text.startswith("fixed") else f"{name} ~ {f'[{text}]' if ';' in text else text}"
        for name, text in used.prior.items()
    ]
    scaled = " Default priors take their scale from the data." * bool((used.source == "default").any())
    return [f"Priors and fixed values, in the data's units, were: {'; '.join(parts)}.{scaled}"]


def _inference(results: Results) -> list[str]:
    settings, versions = results.settings, results.versions
    if settings.method == "nuts":
        return [
            f"We sampled the posterior with the No-U-Turn sampler ({cite(NUTS)}) in nutpie {versions['nutpie']} "
            f"({cite(NUTPIE)}): {plural(settings.chains, 'chain')} of {settings.draws:,} draws after "
            f"{settings.tune:,} of tuning, with a target acceptance of {settings.target_accept:g} and seed "
            f"{settings.seed}.",
            f"We checked convergence with rank-normalised R-hat and effective sample sizes ({cite(R_HAT)}).",
            evidence(results),
            "We report posterior medians with central 90% credible intervals.",
        ]
    hidden = any(
        name in ("sigma_process", "sigma_group") or name.endswith("_sd") for name in results.problem.quantities
    )
    said = ["Hidden states and random effects were integrated out by Laplace's approximation."] * hidden
    if settings.method == "mle":
        return [
            f"We estimated the parameters by maximum likelihood (seed {settings.seed}).",
            *said,
            evidence(results),
            "We report estimates with delta-method standard errors and 90% Wald intervals, which for a bounded "
            "quantity were computed on the log or logit scale.",
        ]
    return [
        f"We approximated the posterior by a normal distribution at its mode, on unconstrained scales (seed "
        f"{settings.seed}).",
        *said,
        "We report medians with central 90% intervals from that approximation.",
    ]


def _adaptations(results: Results) -> list[str]:
    said = []
    if any(own.assumption in ASSUMPTIONS for own in results.adaptations):
        said.append(
            "The model was adapted to the data: where a check of its assumptions failed, we took the remedy with the "
            "highest marginal likelihood."
        )
    for own in results.adaptations:
        name = own.assumption.replace("_", " ")
        said.append(f"We set {own.change}, as the check of {name} failed without it. {own.evidence}")
    return said


def _assumptions(results: Results) -> str:
    if not (found := verdicts(results)):
        return ""
    names = ", ".join(x.name for x in found).replace("_", " ")
    missed = ", ".join(name for name in failed(found) if name not in UNPROVEN).replace("_", " ")
    said = [f"We tested these assumptions of the final model against the data: {names}."]
    said.append(f"These did not hold: {missed}." if missed else "The data contradicted none.")
    said += [f"The data did not show {name}." for name in failed(found) if name in UNPROVEN]
    return " ".join(said)


def paragraph(results: Results) -> str:
    """A methods paragraph. For a fit that did not converge it says so first, so that a copy says so too."""
    versions = results.versions
    said = [
        *["THIS FIT DID NOT CONVERGE, AND ITS ESTIMATES ARE NOT RELIABLE."] * (not results.diagnostics.converged),
        *_model(results.problem),
        *_adaptations(results),
        *_priors(results.priors),
        *_inference(results),
        _assumptions(results),
        f"The analysis used ecozoo {versions['ecozoo']} with PyMC {versions['pymc']} ({cite(PYMC)}).",
    ]
    if count := len(results.diagnostics.warnings):
        said.append(f"[The fit raised {plural(count, 'warning')}: resolve each, or report it here.]")
    return " ".join(filter(None, said))


def references(results: Results) -> list[Reference]:
    """Every work that the paragraph cites."""
    sampling = [NUTS, NUTPIE, R_HAT] if results.settings.method == "nuts" else []
    return sorted([*results.problem.entry.citations, PYMC, *sampling], key=str)


def chosen_options(results: Results) -> dict[str, Any]:
    """The settled options and settings, without those that are switched off."""
    options = results.problem.options.model_dump()
    chosen = {name: value for name, value in options.items() if value != Options.model_fields[name].default}
    chosen = {name: value for name, value in chosen.items() if value or name not in SWITCHES}
    return chosen | results.settings.model_dump(exclude={"progress"}, exclude_none=True)
