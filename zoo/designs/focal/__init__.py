"""Independent rows: the offspring of focal individuals among their neighbours."""

from zoo.problem import Design

DESIGN = Design(
    name="focal",
    response="offspring",
    amounts=("density",),
    optional_roles=("group", "effort"),
    list_roles=("neighbors", "group"),
    serial=False,
)
