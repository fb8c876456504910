"""How offspring become next year's population: by their mean, and through a seed bank."""

from zoo.designs.focal.means import growing as growing
from zoo.designs.focal.seed_bank import seed_bank as seed_bank
from zoo.designs.focal.yields import reference_points as reference_points
