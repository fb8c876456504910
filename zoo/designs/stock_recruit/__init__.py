"""Recruits against their parent stock: focal rows in which the whole stock breeds, and is its own neighbour."""

from dataclasses import replace

from zoo.designs import focal

DESIGN = replace(
    focal.DESIGN,
    name="stock_recruit",
    extends=focal.DESIGN,
    response="recruits",
    amounts=("stock",),
    optional_roles=(*focal.DESIGN.optional_roles, "time", "population"),
    options=("autocorrelation",),
    several_species=False,
    companions=("derived", "fisheries"),
    closed=False,
)
