"""Recruits against their parent stock: focal rows in which the whole stock breeds, and is its own neighbour."""

from dataclasses import replace

from zoo.designs import focal
from zoo.registry.entry import Species

DESIGN = replace(
    focal.DESIGN,
    name="stock_recruit",
    extends=focal.DESIGN,
    response="recruits",
    species=Species(min=1, max=1),
    companions=("derived", "fisheries"),
    closed=False,
)
