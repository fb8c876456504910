"""What a fit of recruits allows for unasked: stocks that differ, and year classes that come in runs."""

from zoo.data import Remarks, Roles, Table, headers, names_in, parse_formula, used_by
from zoo.data.groupings import random_effect
from zoo.designs.focal import defaults as focal
from zoo.designs.stock_recruit import DESIGN
from zoo.designs.stock_recruit.data import read, time_column
from zoo.designs.stock_recruit.roles import are_same_labels, stock_key, stock_labels
from zoo.errors import ZooError, held_warnings, listing
from zoo.problem import FAMILIES, Options
from zoo.registry import Entry
from zoo.registry.entry import Parameter

# Up to this share of rows without a time of their own are slips. With more, the column does not order the rows.
_FEW_STRAY = 0.2


def _with_stocks_named(table: Table, roles: Roles) -> Roles:
    """With the role population, if some column names stocks and the role group does not already."""
    if "population" in roles:
        return roles
    name = stock_labels(table, [column for column in table.frame if column not in used_by(roles)])
    if name is None:
        return roles
    if "group" in roles and are_same_labels(table, name, *names_in(roles["group"])):
        return roles
    return roles | {"population": name}


def _multiplies_growth(parameter: Parameter) -> bool:
    return parameter.intercept or parameter.unit.get("growth") == 1


def _varying(entry: Entry, options: Options, family: str, mle: bool) -> list[str]:
    """The parameters that differ among stocks. One that the user has fixed, or called constant, does not."""
    names = [name for name, parameter in entry.parameters.items() if parameter.covariates]
    if "population" not in options.columns:
        # The stocks are the groups, whose own effects multiply growth.
        names = [name for name in names if not _multiplies_growth(entry.parameters[name])]
    dispersion = FAMILIES[family].dispersion
    if dispersion and not mle:
        names.append(dispersion)
    return [name for name in names if focal.is_open(options, name)]


def _with_stock_effects(
    table: Table, entry: Entry, options: Options, family: str, mle: bool, remarks: Remarks
) -> Options:
    key = stock_key(table, options.columns)
    if key is None or len(table.levels(key)) < 2:
        return options
    columns = names_in(key)
    formulas = dict(options.covariates)
    added = []
    for name in _varying(entry, options, family, mle):
        if name not in formulas:
            formulas[name] = f"~ {random_effect(columns)}"
        elif set(columns) <= set(parse_formula(formulas[name]).columns):
            continue
        else:
            formulas[name] += f" + {random_effect(columns)}"
        added.append(name)
    if added:
        remarks.notes.append(
            f'Each of the {len(table.levels(key)):,} stocks in "{"/".join(columns)}" has its own {listing(added)}, '
            "partly pooled. fit.reference_points() has rows for each."
        )
    return options.model_copy(update={"covariates": formulas})


def _allows_runs(table: Table, entry: Entry, options: Options, remarks: Remarks) -> bool:
    """Whether each of these rows has a time of its own within its stock. If only a few lack one, that is a warning."""
    column = time_column(table, options.columns)
    if column is None:
        return False
    if "time" not in options.columns and "hours" in headers.words(column):
        return False  # These are likelier an effort.
    key = stock_key(table, options.columns)
    stray = table.missing(column) | table.frame.duplicated([column, *(names_in(key) if key else [])]).to_numpy()
    if 0 < stray.mean() <= _FEW_STRAY:
        remarks.warnings.append(
            f'Column "{column}" is empty or repeats a time in {table.rows(stray)}, so the fit takes each year class '
            "as independent, and its intervals may be too narrow. Correct or leave out those rows."
        )
    if stray.any():
        return False
    try:
        with held_warnings():
            data = read(
                table, entry, options.columns, options.model_copy(update={"autocorrelation": True}), {}, Remarks()
            )
    except ZooError:
        return False
    return data.order is not None and bool(data.order[:, 1].any())


def usual_options(table: Table, entry: Entry, options: Options, mle: bool, remarks: Remarks) -> Options:
    """Maximum likelihood keeps independent years and one `sigma`, as published regressions do."""
    data, family = focal.first_reading(DESIGN, table, entry, options, mle)
    kept = table.part(data.row)
    options = options.model_copy(update={"columns": _with_stocks_named(kept, options.columns)})
    options = _with_stock_effects(kept, entry, options, family, mle, remarks)
    # An autoregression needs the log of each value.
    has_logs = family == "lognormal" and options.detection_limit is None
    has_logs = has_logs and bool(data.observed.all() or options.zero_inflation)
    if options.autocorrelation is None and has_logs and not mle and _allows_runs(kept, entry, options, remarks):
        options = options.model_copy(update={"autocorrelation": True})
    return focal.without_constants(options)
