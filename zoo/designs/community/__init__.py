"""Censuses of many species whose noise adds to abundance itself, and is shared between them."""

from dataclasses import replace

from zoo.designs import series

DESIGN = replace(
    series.DESIGN,
    name="community",
    extends=series.DESIGN,
    optional_roles=("series", "effort"),
    list_roles=("abundance", "series", "effort"),
    options=("process_noise", "time_unit", "rank"),
    times=("discrete",),
    for_users=False,
    simulated={"Sigma": (("species", "neighbor"), "real"), "initial": (("series", "species"), "positive")},
    closed=False,
    adapts=False,
)
