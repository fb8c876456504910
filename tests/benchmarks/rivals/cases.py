"""The cases, as the zoo states them. `programs/` and `with_pymc.py` spell out the same priors by hand."""

from dataclasses import dataclass

CHAINS, CORES = 4, 2


@dataclass(frozen=True)
class Case:
    """`parameters` are the identified ones, where tools are compared. Without a `dataset`, data are simulated."""

    parameters: tuple[str, ...]
    options: dict
    dataset: str | None = None
    repeats_rows: bool = False
    every_seed_in_pymc: bool = False


CASES = {
    "beverton_holt": Case(
        ("lambda", "alpha"),
        {"observation": "poisson", "priors": {"lambda": "Normal(100, 50)", "alpha": "Normal(0, 1)"}},
        repeats_rows=True,
        every_seed_in_pymc=True,
    ),
    "leslie_gower": Case(
        ("lambda", "alpha"),
        {
            "observation": "poisson",
            "interactions": "effect_response",
            "priors": {"lambda": "Normal(1000, 200)", "effect": "Normal(1.5, 0.8)", "response": "Normal(1.5, 0.8)"},
        },
        repeats_rows=True,
    ),
    "lotka_volterra_competition_discrete": Case(
        ("r", "a"),
        {
            "priors": {
                "r": "LogNormal(-1, 1)",
                "a[Y, X]": "LogNormal(-5, 1)",
                "a[X, X]": 0.005,
                "a[X, Y]": 0.016,
                "a[Y, Y]": 0.02,
                "initial": 100,
            }
        },
    ),
    "lotka_volterra_predator_prey": Case(
        ("alpha", "beta", "gamma", "delta", "initial", "sigma"),
        {
            "priors": {
                **dict.fromkeys(["alpha", "gamma"], "Normal(1, 0.5)"),
                **dict.fromkeys(["beta", "delta"], "Normal(0.05, 0.05)"),
                "initial": "LogNormal(log(10), 1)",
                "sigma": "LogNormal(-1, 1)",
            }
        },
        dataset="lynx_hare",
    ),
    # With rounded counts the zoo decides for each data set which are latent, so the model would vary by seed.
    "gjam_time": Case(
        ("lambda", "alpha", "Sigma"),
        {
            "observation": "continuous",
            "priors": {"lambda": "Normal(1, 0.5)", "alpha": "Normal(0, 0.01)", "sigma_process": "LogNormal(1, 1)"},
        },
    ),
}
