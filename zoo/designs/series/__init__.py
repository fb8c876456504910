"""Censuses through time, at one site or many."""

from zoo.problem import Design

DESIGN = Design(
    name="series",
    response="abundance",
    optional_roles=("series", "effort"),
    list_roles=("abundance", "series"),
    options=(
        "process_noise",
        "start",
        "time_unit",
        "detection",
        "lags",
        "immigration",
        "autocorrelation",
        "correlated_noise",
        "stationary",
    ),
    times=("discrete", "continuous"),
    serial=True,
)
