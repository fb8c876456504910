"""Independent rows: the offspring of focal individuals among their neighbours."""

from zoo.problem import Design

DESIGN = Design(
    name="focal",
    response="offspring",
    optional_roles=("group", "effort"),
    list_roles=("neighbors", "group"),
    options=("offspring", "germination"),
    example_field="densities",
    serial=False,
)
