"""The fit that users run, with its default priors and family, on data from a spread of true values."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from zoo.calibration.record import Estimate


def coverage(fits: Iterable[Estimate]) -> pd.DataFrame:
    cells: dict[str, list[tuple[float, ...]]] = {}
    for fit in fits:
        for name, true in fit.truth.items():
            if name in fit.intervals and fit.intervals[name][0] < fit.intervals[name][2]:
                cells.setdefault(name, []).append((true, *fit.intervals[name]))
    rows = {}
    for name, own in cells.items():
        true, lower, middle, upper = np.transpose(own)
        size = np.median(abs(true)) or np.nan
        rows[name] = (
            np.mean((lower <= true) & (true <= upper)),
            np.median(middle - true) / size,
            np.median(upper - lower) / size,
        )
    return pd.DataFrame(
        list(rows.values()), pd.Index(rows, name="parameter"), ["coverage_90", "bias", "relative_width"]
    )


def in_words(fits: list[Estimate]) -> list[str]:
    from scipy import stats

    table, done = coverage(fits), [fit for fit in fits if fit.intervals]
    said = [f"Of {len(fits):,} default fits, {sum(not fit.mixed for fit in fits):,} failed or did not converge."]
    if table.empty:
        return said
    said.append(f"Their 90% intervals held {table.coverage_90.mean():.0%} of the true values.")
    low = table[stats.binom.cdf(np.round(table.coverage_90 * len(done)), len(done), 0.9) < 0.05 / len(table)]
    said += [
        f"The interval of {name} held it in only {row.coverage_90:.0%}"
        + ("." if np.isnan(row.bias) else f", and the estimate was off by {row.bias:+.0%}.")
        for name, row in low.iterrows()
    ]
    alarms = Counter(name for fit in done for name in fit.failed)
    if unshown := alarms.pop("regulation", 0):
        said.append(f"In {unshown:,}, the data did not show their regulation.")
    if any(fit.checked for fit in done):
        count = sum(bool(set(fit.failed) - {"regulation"}) for fit in done)
        named = f" ({', '.join(f'{name} {times}' for name, times in alarms.most_common())})" * bool(alarms)
        said.append(f"{count:,} raised a false alarm about an assumption{named}.")
    if adapted := sum(bool(fit.adapted) for fit in done):
        said.append(f"{adapted:,} adapted without need.")
    return said
