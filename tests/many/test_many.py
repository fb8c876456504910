"""Many fits: the same numbers wherever they run, bad groups kept apart, and runs that resume."""

import builtins
import functools
import io
import itertools
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest

import zoo
import zoo.many
from zoo.cli import main
from zoo.inference import sampler
from zoo.runtime.workers import cores, run_jobs

MODEL = zoo.get("beverton_holt")
QUICK = {"method": "laplace", "draws": 100, "progress": False}
HERE = QUICK | {"workers": 1}


def plants(*sites):
    design = pd.DataFrame({"density": np.tile([0, 1, 2, 4, 8, 16], 5)})
    tables = [MODEL.simulate(data=design, seed=i).assign(site=site) for i, site in enumerate(sites)]
    return pd.concat(tables, ignore_index=True)


def same(one, other):
    pd.testing.assert_frame_equal(one.summary(), other.summary(), check_exact=True)


@pytest.fixture
def fitted(monkeypatch):
    """The seed of each fit that is made in this process."""
    seeds, infer = [], zoo.many.run_fit
    monkeypatch.setattr(zoo.many, "run_fit", lambda problem, how: seeds.append(how.seed) or infer(problem, how))
    return seeds


def test_results_depend_only_on_the_seed_and_the_group():
    data, options = plants("west", "east", "north"), {"draws": 50, "tune": 100, "seed": 1, "progress": False}
    fits = zoo.fit_many(MODEL, data, "site", workers=1, **options)
    assert list(fits) == ["west", "east", "north"]
    assert len({fit.options["seed"] for fit in fits.values()}) == 3
    same(fits, zoo.fit_many("beverton_holt", data, "site", workers=2, **options))
    with ThreadPoolExecutor(3) as threads:
        same(fits, zoo.fit_many(MODEL, data, "site", executor=threads, **options))
    east = data[data.site == "east"]
    same(fits["east"], zoo.fit_many(MODEL, east, "site", **options)["east"])
    same(fits["east"], MODEL.fit(east, **options | {"seed": fits["east"].options["seed"]}))
    assert "0 converged, 3 did not converge, 0 failed" in repr(fits)
    with pytest.warns(zoo.ZooWarning, match="3 fits that DID NOT CONVERGE") as caught:
        summary = fits.summary(0.5)
    assert len(caught) == 1 and not summary.converged.any()
    pd.testing.assert_frame_equal(
        summary.loc["east"].drop(columns=["converged", "failed_assumptions", "adaptations"]), fits["east"].summary(0.5)
    )


def test_bad_rows_are_named_as_in_the_file_and_stop_no_other_group(tmp_path):
    data = plants(3, 1, 2).astype({"site": float})
    data.loc[40, "offspring"], data.loc[70, "site"], data.loc[5, "offspring"] = -5, np.nan, -999
    data.to_csv(tmp_path / "plants.csv", index=False)
    with pytest.warns(zoo.ZooWarning) as caught:
        fits = zoo.fit_many(MODEL, tmp_path / "plants.csv", "site", na_values=[-999], **HERE)
    lost, early, verdict = (str(x.message) for x in caught)
    assert early.startswith("In 3: Left out 1 row")
    assert "(row 71)" in lost and "1 failed" in verdict and "(row 6)" in verdict
    assert list(fits) == [3, 2] and 1 not in fits
    assert list(fits.failures) == [1] and "plants.csv" in fits.failures[1] and "row 41;" in fits.failures[1]
    with pytest.raises(KeyError, match="negative"):
        fits[1]


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}])
def test_a_stray_word_leaves_the_other_groups_numbers_as_numbers(tmp_path, form):
    data, file = plants("a", "b").assign(rain=np.arange(60) % 7 / 4), tmp_path / "plants.csv"
    options = HERE | {"seed": 1, "covariates": {"lambda": "~ rain"}}
    data.to_csv(file, index=False, **form)
    clean = zoo.fit_many(MODEL, file, "site", **options)
    file.write_text(file.read_text() + form.get("sep", ",").join(["1", "lost", "b", "wet"]) + "\n")
    fits = zoo.fit_many(MODEL, file, "site", **options)
    assert list(fits.failures) == ["b"]
    same(fits["a"], clean["a"])


def test_thousands_are_not_read_as_decimals_because_of_another_group(tmp_path):
    rows = [f"a;{i}.500;{i}.250" for i in range(1, 9)] + ["b;lost;lost"]
    (tmp_path / "fish.csv").write_text("\n".join(["river;stock;recruits", *rows]))
    with pytest.raises(zoo.ZooError, match="two readings"):
        zoo.fit_many(MODEL, tmp_path / "fish.csv", "river", **HERE)
    fits = zoo.fit_many(MODEL, tmp_path / "fish.csv", "river", decimal=",", **HERE)
    assert fits["a"].data.stock.iloc[0] == 1500


def test_the_column_of_groups_takes_no_role():
    data = plants(1, 2).set_axis(["ssb", "recruits", "stock"], axis=1).query("ssb > 0")
    fits = zoo.fit_many(MODEL, data.assign(mean="x"), ["stock", "mean"], **HERE)
    assert fits[2, "x"].options["columns"] == {"stock": "ssb", "recruits": "recruits"}
    assert list(fits.summary().reset_index())[:4] == ["stock", "group_mean", "parameter", "mean"]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"by": "sight"}, 'no column "sight"'),
        ({"by": []}, "name of a column"),
        ({"worker": 2}, 'Did you mean "workers"'),
        ({"priors": {"lamda": 3}}, '^Unknown .*"lamda"'),
        ({"columns": {"offspring": "seeds"}}, 'no column "seeds"'),
        ({"lags": 2}, "no use for lags"),
        ({"seed": -1}, "seed="),
        ({"workers": 0}, "workers=0"),
        ({"executor": "dask"}, "executor='dask'"),
        ({"workers": 2, "scheduler": "anywhere"}, "only one"),
    ],
)
def test_a_mistake_in_the_call_is_one_error_before_any_fit(mistake, message, fitted, tmp_path):
    with pytest.raises(zoo.ZooError, match=message):
        zoo.fit_many(MODEL, plants("a", "b"), **{"by": "site", "out": tmp_path / "out"} | mistake)
    assert not fitted and not (tmp_path / "out").exists()


def test_a_model_need_not_be_in_the_registry():
    own = zoo.Model(MODEL._entry.model_copy(update={"name": "my_own"}))
    assert zoo.fit_many(own, plants("a"), "site", **HERE)["a"].name == "my_own"


def test_a_stopped_run_resumes_without_a_seed(tmp_path, fitted, monkeypatch):
    data, save = plants("a/b", "a b", "A B", "../..", "=1+1"), zoo.Fit.save

    def save_two(fit, path):
        if len(fitted) > 2:
            raise KeyboardInterrupt
        return save(fit, path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(zoo.Fit, "save", save_two)
        zoo.fit_many(MODEL, data, "site", out=tmp_path, **HERE)
    with pytest.warns(zoo.ZooWarning, match="differ only by case"):
        fits = zoo.fit_many(MODEL, data, "site", out=tmp_path, **HERE)
    assert len(fitted) == 6 and fitted[2] == fitted[3]
    same(fits, zoo.fit_many(MODEL, data, "site", out=tmp_path, **HERE))
    assert len(fitted) == 6 and not (tmp_path / "superseded").exists()
    assert len({path.name.lower() for path in tmp_path.glob("*.nc")}) == 5
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert summary.site.iloc[-1] == "'=1+1"
    assert summary["mean"].tolist() == pytest.approx(fits.summary()["mean"].tolist())
    same(fits["a/b"], zoo.load(tmp_path / summary.saved_fit[0]))


def test_only_what_changed_is_fitted_again_and_nothing_is_lost(tmp_path, fitted):
    data, options = plants("a", "b", "c"), HERE | {"out": tmp_path, "seed": 1}
    zoo.fit_many(MODEL, data, "site", **options)
    for change in ({"seed": 2}, {"priors": {"lambda": 100}}, {"draws": 200}):
        with pytest.raises(zoo.ZooError, match=f"differ from this call in: {next(iter(change))}"):
            zoo.fit_many(MODEL, data, "site", **options | change)
    with pytest.raises(zoo.ZooError, match="differ from this call in: model"):
        zoo.fit_many("ricker", data, "site", **options)
    next(tmp_path.glob("c-*.nc")).write_bytes(b"cut off")
    before = {path.name: path.read_bytes() for path in [*tmp_path.glob("[ac]-*.nc"), tmp_path / "summary.csv"]}
    data = data.iloc[1:].reset_index(drop=True)
    with pytest.warns(zoo.ZooWarning, match="superseded"):
        fits = zoo.fit_many(MODEL, data, "site", **options)
    assert fitted[3:] == [fitted[0], fitted[2]]
    assert {name: (tmp_path / "superseded" / name).read_bytes() for name in before} == before
    assert fits["b"].data.index[0] == 29
    same(fits, zoo.fit_many(MODEL, data, "site", **options | {"out": None}))


def test_the_first_releases_fits_resume_unless_it_cut_their_counts(tmp_path, fitted):
    """The names are those that it gave to the fits of these rows."""
    counts = {"small": [90, 41, 33, 17], "large": [6 * 10**9, 54 * 10**8, 5 * 10**9, 47 * 10**8]}
    data = pd.concat(pd.DataFrame({"site": x, "density": [0, 1, 2, 4], "offspring": y}) for x, y in counts.items())
    zoo.fit_many(MODEL, data, "site", out=tmp_path, seed=1, observation="poisson", **HERE)
    (large,), (small,) = (list(tmp_path.glob(f"{name}-*.nc")) for name in ("large", "small"))
    assert small.name == "small-6580b0a3781d-76d5a3ca534e.nc"
    large.rename(tmp_path / "large-e6d70e1229c3-deed1a4075ed.nc")
    with pytest.warns(zoo.ZooWarning, match="superseded"):
        zoo.fit_many(MODEL, data, "site", out=tmp_path, seed=1, observation="poisson", **HERE)
    assert fitted[2:] == [fitted[1]]


def test_a_summary_of_the_users_own_is_not_overwritten(tmp_path, fitted):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(zoo.ZooError, match="would be overwritten"):
        zoo.fit_many(MODEL, plants("a"), "site", out=tmp_path, **HERE)
    assert (tmp_path / "summary.csv").read_text() == "mine" and not fitted


def test_the_command(tmp_path, capsys):
    data, file = plants("a", "b"), tmp_path / "plants.csv"
    data.to_csv(file, index=False)
    command = ["fit", "beverton_holt", str(file), "--method=mle", "--workers=1", "--prob=0.5", f"--out={tmp_path}/out"]
    assert main(command) == 2
    assert main([*command, "--by=sight"]) == 2
    assert main([*command, "--by=site"]) == 0
    printed = capsys.readouterr()
    assert printed.out.split()[:3] == ["site", "parameter", "mean"] and "2 converged" in printed.err
    row = pd.read_csv(tmp_path / "out/summary.csv").iloc[0]
    assert np.log(row.upper / row["mean"]) * row["mean"] / row.sd == pytest.approx(0.6745, abs=1e-3)
    data.loc[40, "offspring"] = -999
    data.to_csv(file, index=False)
    assert main([*command, "--by=site"]) == 3
    assert "--na-values=-999" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "out/messages.csv").query("kind == 'failure'").site.tolist() == ["b"]
    assert not list(tmp_path.glob("out/b-*"))


def test_a_process_that_dies_costs_no_other_job(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")

    def job(name):
        first = not (tmp_path / name).exists()
        (tmp_path / name).touch()
        if name == "always" or (name == "once" and first):
            psutil.Process().kill()
        return float(name) if name == "raises" else (cores(), os.environ["OPENBLAS_NUM_THREADS"])

    jobs = {name: (name,) for name in ("once", "always", "raises", "plain")}
    outcomes = dict(run_jobs(job, jobs, workers=2, progress=False))
    assert outcomes["once"] == outcomes["plain"] == (1, "1")
    assert isinstance(outcomes["raises"], ValueError) and "died twice" in str(outcomes["always"])


def test_jobs_on_threads_never_overlap(monkeypatch):
    inside = []

    def job():
        inside.append(None)
        time.sleep(0.02)
        return len(inside), inside.pop()

    # A job is copied with its variables, so this one is reached through a module.
    monkeypatch.setattr(zoo.runtime.workers, "job", job, raising=False)
    with ThreadPoolExecutor(4) as threads:
        outcomes = dict(run_jobs(lambda: zoo.runtime.workers.job(), dict.fromkeys(range(8), ()), executor=threads))
    assert list(outcomes.values()) == [(1, None)] * 8


UNGUARDED = """
import os, time
from zoo.runtime.workers import run_jobs

def job():
    os.write(1, b"started\\n")
    time.sleep(600)

list(run_jobs(job, dict.fromkeys(range(4), ()), workers=2, progress=False))
"""


# On Windows an orphan still names its dead parent.
ON_WINDOWS = "import os; os.getppid = lambda: 4"


@pytest.mark.parametrize("stop", ["interrupt", "kill", "kill as on Windows"])
def test_a_script_without_a_main_guard_leaves_no_process_when_stopped(tmp_path, stop):
    def running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    if stop == "interrupt" and os.name != "posix":
        pytest.skip("Ctrl-C cannot be sent to one process")
    (tmp_path / "script.py").write_text(f"import signal; signal.signal(2, signal.default_int_handler)\n{UNGUARDED}")
    (tmp_path / "sitecustomize.py").write_text(ON_WINDOWS * ("Windows" in stop))
    paths = {"PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))}
    command = [sys.executable, tmp_path / "script.py"]
    with psutil.Popen(command, stdout=subprocess.PIPE, env=os.environ | paths) as script:
        assert [script.stdout.readline().strip() for _ in range(2)] == [b"started"] * 2
        family = [script, *script.children(recursive=True)]
        script.send_signal(signal.SIGINT) if stop == "interrupt" else script.kill()
        deadline = time.monotonic() + 60
        while (left := list(filter(running, family))) and time.monotonic() < deadline:
            time.sleep(0.05)
        for process in left:
            process.kill()
    assert len(family) >= 3 and not left


def test_a_job_that_the_executor_drops_is_reported():
    class Dropping(Executor):
        def submit(self, *arguments):
            future = Future()
            future.cancel()
            future.set_running_or_notify_cancel()
            return future

    fits = zoo.fit_many(MODEL, plants("a"), "site", executor=Dropping(), **QUICK)
    assert "executor dropped it" in fits.failures["a"] and fits.summary().empty


def panic(*arguments, **options):
    """What Rust raises: no `Exception`, and of a class that cannot be imported."""
    raise type("PanicException", (BaseException,), {"__module__": "pyo3_runtime"})("index out of bounds")


def test_a_panic_of_the_sampler_fails_one_group(monkeypatch):
    samplers = itertools.chain([panic], itertools.repeat(sampler.nutpie.sample))
    in_turn = functools.wraps(sampler.nutpie.sample)(lambda *given, **options: next(samplers)(*given, **options))
    monkeypatch.setattr(sampler.nutpie, "sample", in_turn)
    fits = zoo.fit_many(MODEL, plants("a", "b"), "site", draws=50, tune=100, workers=1, progress=False)
    assert list(fits) == ["b"] and "sampler stopped: index out of bounds" in fits.failures["a"]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_panic_anywhere_costs_no_other_job(workers):
    def job(name):
        if name == "panics":
            raise type("PanicException", (BaseException,), {"__module__": "pyo3_runtime"})("unreachable")
        return name

    outcomes = dict(run_jobs(job, {name: (name,) for name in ("panics", "plain")}, workers=workers, progress=False))
    assert outcomes["plain"] == "plain"
    assert isinstance(outcomes["panics"], zoo.ZooError) and "unreachable" in str(outcomes["panics"])


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, 32),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
    ],
)
def test_cores_are_within_a_containers_quota(files, expected, monkeypatch):
    assert cores() >= 1
    files, real_open = {f"/sys/fs/cgroup/{name}": text for name, text in files.items()}, open
    with monkeypatch.context() as patch:
        patch.setattr(os, "cpu_count", lambda: 32)
        patch.setattr(os, "sched_getaffinity", lambda pid: set(range(32)), raising=False)
        patch.setattr(os.path, "exists", files.__contains__)
        patch.setattr(builtins, "open", lambda x, *rest: io.StringIO(files[x]) if x in files else real_open(x, *rest))
        found = cores()
    assert found == expected
