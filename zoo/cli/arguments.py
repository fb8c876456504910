"""The command's flags."""

import argparse
from importlib.metadata import version
from typing import Any

_SWITCH = argparse.BooleanOptionalAction
_FILE = "text, a spreadsheet, an R file or Parquet; - for standard input"


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    several = 'repeat a role to list several columns, or write "neighbors[SPECIES]=NAME"'
    add("--column", action="append", metavar="ROLE=NAME", help=f"a column's role; {several}")
    add("--na-values", action="append", metavar="MARK", help="a further mark of a missing value, as --na-values=-999")
    add("--table", help="which table of a file that holds several")
    add("--sheet", help="which sheet of a workbook; the same as --table")
    add("--encoding", help="the text encoding, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--separator", help="the character between cells")
    add("--dayfirst", action=_SWITCH, help="whether 03/04/2020 is in April, or in March")
    add("--totals", choices=["drop", "keep"], help="what to do with rows that seem to summarise the others")


def _modelling(parser: argparse.ArgumentParser) -> None:
    _reading(parser)
    add = parser.add_argument_group("the model").add_argument
    add("--prior", action="append", metavar="NAME=SPEC", help='as in "lambda=Normal(100, 50)"; a number fixes it')
    others = "for feeding trials, also binomial or beta_binomial; for gjam_time, rounded or continuous"
    add("--observation", help=f"poisson, negative_binomial, lognormal or normal; {others}")
    add("--covariate", action="append", metavar="NAME=FORMULA", help='as in "lambda=~ salinity"')
    add("--interactions", help="hierarchical, pairwise, effect_response or shared")
    add("--facilitation", action=_SWITCH, help="let interactions take either sign")
    add("--process-noise", action=_SWITCH, help="fit a state-space model")
    add("--start", help="the time at which initial holds")
    add("--time-unit", help='the length of a step, as in 1/12; for dates and elapsed times, as in year or "2 weeks"')
    add("--signs", metavar="FILE", help="a species-by-species table of 1, -1, 0 and blanks; its first column has names")
    add("--immigration", action="store_true", help="add a constant stream of arrivals")
    add("--detection", action="store_true", help="add p, the share of each species that is seen")
    add("--lags", type=int, help="how many earlier censuses enter the growth rate")
    add("--zero-inflation", action=_SWITCH, help="add p_zero, the share of values that are zero regardless")
    add(
        "--detection-limit", action="append", metavar="LIMIT", help="what a zero lies below; or SPECIES=LIMIT, repeated"
    )
    add("--autocorrelation", action=_SWITCH, help="let process noise, or recruitment, come in runs")
    add("--correlated-noise", help="series, species or both: who has good and bad years together")
    add("--no-correlated-noise", dest="correlated_noise", action="store_const", const=False, help="nobody does")
    add("--stationary", action=_SWITCH, help="start each series from its stationary distribution")
    add("--pair-slopes", action=_SWITCH, help="let a covariate of the interactions act on each pair")
    add("--shared-error", action="store_true", help="give every survey the same observation error")
    add("--replaced", action="store_true", help="in a feeding trial, each prey was replaced when it was eaten")
    add("--rank", type=int, help="the number of factors in the covariance between species")


def _inference(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the fit").add_argument
    add("--method", default="nuts", help="nuts (the default), laplace or mle")
    add("--adapt", action=_SWITCH, default=True, help="mend an assumption that the data contradict, and fit again")
    add("--draws", type=int, help="for each chain; by default as many as the diagnostics need")
    add("--tune", type=int, help="tuning steps for each chain")
    add("--chains", type=int, default=4, help="4 by default")
    add("--target-accept", type=float, help="nearer 1 takes smaller steps")
    add("--max-seconds", type=float, help="stop sampling after about this long, and keep what has been drawn")
    add("--seed", type=int, help="one seed gives one result")
    add("--progress", action=_SWITCH, default=True, help="show progress bars")
    add("--backend", default="auto", help="auto (the default), or pytensor for PyTensor's slower compiler")


def _workers(add: Any) -> None:
    add("--workers", type=int, metavar="N", help="local processes; by default one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")


def _design(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--param", action="append", metavar="NAME=VALUE", help='a true value, as in lambda=150 or "r=[0.5, 0.3]"')
    add("--data", dest="file", metavar="FILE", help="a design, in place of the example's")
    add("--seed", type=int, help="one seed gives one result")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "zoo", description="Fit the classic models of population and community dynamics.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=version("ecozoo"))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, named: bool = True) -> Any:
        own = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        own.add_argument(
            "--registry", action="append", metavar="FILE", help="your own models; this imports their Python files"
        )
        if named:
            own.add_argument("name", metavar="NAME", help="a model from `zoo list`")
        return own

    listing = command("list", "list the models", named=False)
    listing.add_argument("--time", help="discrete or continuous")
    listing.add_argument("--interaction", help="competition, consumer_resource, mutualism or none")
    listing.add_argument("--species", type=int, help="the number of species in your data")
    listing.add_argument("--design", help="a kind of data, as in the list's column designs")

    suggest = command("suggest", "name the few models that suit a file, without fitting", named=False)
    suggest.add_argument("file", metavar="FILE", help=_FILE)
    _modelling(suggest)

    command("show", "print a model's card")

    simulate = command("simulate", "write simulated data as CSV")
    _design(simulate)
    simulate.add_argument("--out", metavar="FILE", help="where to write; standard output by default")
    _modelling(simulate)

    check = command("check", "show how a file would be read, without fitting")
    check.add_argument("file", metavar="FILE", help=_FILE)
    check.add_argument("--values", action="store_true", help="write the checked values as CSV")
    _modelling(check)

    code = command("code", "write a PyMC script for a model and a file, to read, edit and run")
    code.add_argument("file", metavar="FILE", help=_FILE)
    code.add_argument("--out", metavar="FILE", help="where to write; standard output by default")
    code.add_argument("--force", action="store_true", help="replace a different file that is already at --out")
    _modelling(code)

    fit = command("fit", "fit a model to a file, and print the summary")
    fit.add_argument("file", metavar="FILE", help=_FILE)
    fit.add_argument("--out", metavar="DIR", help="a folder for the summary, the saved fit and the report")
    fit.add_argument("--prob", type=float, default=0.9, help="the probability of the intervals; 0.9 by default")
    _modelling(fit)
    _inference(fit)
    add = fit.add_argument_group("a fit for each group").add_argument
    add("--by", action="append", metavar="COLUMN", help="the column that names each row's group; repeat it for several")
    _workers(add)

    compare = command("compare", "rank models by how well they predict held-out data", named=False)
    compare.add_argument("models", nargs="+", metavar="MODEL", help="saved fits; or models' names, and the data's file")
    compare.add_argument("--data", dest="file", metavar="FILE", help="the data to fit the named models to")
    compare.add_argument("--out", metavar="DIR", help="a folder for the table and its figure")
    compare.add_argument("--workers", type=int, help="how many processes score the models side by side")
    _modelling(compare)
    _inference(compare)

    calibrate = command("calibrate", "test a model's intervals on simulations, and the precision of a design")
    _design(calibrate)
    calibrate.add_argument("--fits", type=int, default=100, help="how many data sets to fit; 100 by default")
    calibrate.add_argument("--default-fits", type=int, help="how many more to fit with the default priors and family")
    calibrate.add_argument("--out", metavar="DIR", help="a folder for the results and the figure; a run resumes there")
    calibrate.add_argument("--progress", action=_SWITCH, default=True, help="show a progress bar")
    _workers(calibrate.add_argument)
    _modelling(calibrate)

    gallery = command("gallery", "render the gallery's pages, by simulating and fitting", named=False)
    gallery.add_argument("names", nargs="*", metavar="NAME", help="the entries to render; all by default")
    gallery.add_argument("--out", metavar="DIR", default="gallery", help="the gallery's folder")
    gallery.add_argument("--check", action="store_true", help="fit nothing, and fail on a missing or stale page")
    gallery.add_argument("--force", action="store_true", help="render pages that are up to date too")
    gallery.add_argument("--fits", metavar="DIR", help="keep the fits here, so that new figures need no new fit")
    return parser
