"""Fit jobs with whichever zoo is on the path. They arrive pickled on stdin, and their records leave on stdout."""

import os
import pickle
import resource
import signal
import sys
import time
import warnings
from pathlib import Path

import numpy as np


class Late(BaseException):
    pass


def give_up(*_):
    raise Late


def with_zoo(name, table, options, seed, cap, kept):
    import zoo

    start = time.perf_counter()
    try:
        signal.alarm(cap)
        fit = zoo.get(name).fit(table, seed=seed, progress=False, adapt=False, **options)
    except Late:
        return {"seconds": cap, "converged": False, "stopped": True}, None
    finally:
        signal.alarm(0)
    record = {"seconds": time.perf_counter() - start, "converged": fit.diagnostics.converged, "stopped": False}
    record |= {"least ESS": fit.summary().ess_bulk.min(), "R-hat": fit.summary().r_hat.max()}
    record |= {name: fit.options[name] for name in ("draws", "target_accept")}
    return record, {name: fit.posterior[name].to_numpy().reshape(4, -1, 1) for name in kept}


def with_stan(program, table, options, seed, cap, kept):
    """It starts from the counts, with equal noises and mild regulation."""
    sys.path.append(str(Path(__file__).parents[1] / "rivals"))
    import with_stan as stan

    times, y = (table.time - table.time.min() + 1).to_numpy(int), np.log(table["count"].to_numpy())
    data, noise = {"T": int(times.max()), "N": len(y), "time": times, "y": y}, float(np.diff(y).std() / 2)
    first = {"growth": 0, "c": 0.5, "log_lambda": 0.5, "crowding": 0.5, "sigma": noise, "sigma_process": noise}
    first |= {"z": [0.0] * data["T"], "x": np.interp(np.arange(data["T"]) + 1, times, y).tolist()}
    if "catch" in table:
        data |= {"removals": table.catch.to_numpy()}
        first |= {"r": 0.3, "K": 270, "q": 0.24, "x": (y - y[0]).tolist()}
    result, timing = stan.sample(program, data, first, seed, 1000)
    return {"seconds": timing["sampling seconds"]} | stan.describe(result), {x: stan.read(result, x) for x in kept}


if __name__ == "__main__":
    # Libraries print, so the records get a channel of their own.
    records = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, give_up)
    while sys.stdin.buffer.peek(1):
        record, draws = (with_stan if sys.argv[1] == "Stan" else with_zoo)(*pickle.load(sys.stdin.buffer))
        pickle.dump((record | {"peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10}, draws), records)
        records.flush()
