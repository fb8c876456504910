"""`make demo`: fit Beverton-Holt to simulated data, and show that it finds the true values."""

import sys
from pathlib import Path

import pandas as pd

from zoo.fit import format_table
from zoo.model import get
from zoo.runtime.files import writable_folder


def main(folder: Path) -> int:
    figure = writable_folder(folder) / "recovery.png"
    model = get("beverton_holt")
    data = model.simulate(seed=1)
    print(
        f"{model}\n\nFitting {len(data)} simulated plants. The first fit on a machine also compiles the engine.\n",
        flush=True,
    )
    fit = model.fit(data, seed=1)
    summary = fit.summary()
    summary.insert(0, "true", pd.Series(data.attrs["truth"]))
    fit.plot("recovery").savefig(figure, dpi=150)
    print(f"{format_table(summary)}\n\n{fit.diagnostics}\nThe recovery figure is {figure}.")
    return 0 if fit.diagnostics.converged else 3


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "build/demo")))
