"""Interruptions, damaged caches and folders that cannot be written to."""

import os
import signal
import subprocess
import sys
import threading

import pytest

import zoo
from zoo.cli import main
from zoo.inference import sampler

pytestmark = pytest.mark.skipif(os.name != "posix", reason="they use POSIX signals and paths")

MODULE = """
from numba import types
from zoo.runtime.cache import cached_cfunc, cached_njit

@cached_njit()
def twice(x):
    return 2 * x

@cached_cfunc(types.int64(types.int64))
def run(x):
    return twice(x) + {}
"""


@pytest.fixture
def compiled(tmp_path):
    """Compile the module anew, and give its answer and whether that came from the cache."""

    def compiled(added=1):
        path, namespace = tmp_path / "kernel.py", {"__name__": __name__}
        path.write_text(MODULE.format(added))
        exec(compile(path.read_text(), path, "exec"), namespace)
        return namespace["run"].ctypes(20), bool(namespace["run"].cache_hits)

    return compiled


def test_a_damaged_or_stale_cache_is_rebuilt(compiled, tmp_path):
    assert [compiled(), compiled()] == [(41, False), (41, True)]
    for damage in (lambda x: b"", lambda x: x[:-50], lambda x: x[:500] + bytes(200) + x[700:]):
        for file in tmp_path.glob("__pycache__/*.compiled"):
            file.write_bytes(damage(file.read_bytes()))
        assert [compiled(), compiled()] == [(41, False), (41, True)]
    assert compiled(added=2) == (42, False)


def test_a_full_disk_does_not_stop_compiling(compiled, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert [compiled(), compiled()] == [(41, False), (41, False)]


def test_two_processes_share_a_cache(tmp_path):
    (tmp_path / "kernel.py").write_text(MODULE.format(1))
    command = [sys.executable, "-c", "import kernel; print(kernel.run.ctypes(20), kernel.run.cache_hits)"]
    both = [subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [process.communicate()[0].split()[0] for process in both] == ["41", "41"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ["41", "1"]


def test_a_home_that_cannot_be_written_to(tmp_path):
    # Below a file, so that not even root can make it.
    environment = {"HOME": "/dev/null/home", "TMPDIR": str(tmp_path), "PATH": os.environ["PATH"]}
    code = "import zoo, pytensor, matplotlib; print(pytensor.config.compiledir, matplotlib.get_cachedir(), sep='\\n')"
    folders = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).splitlines()
    assert [folder.startswith(f"{tmp_path}/ecozoo-{os.getuid()}/") for folder in folders] == [True, True]


def test_a_kill_while_writing_leaves_the_old_file(tmp_path):
    path = tmp_path / "fit.nc"
    path.write_bytes(b"old")
    code = (
        "import os, sys; from zoo.runtime.files import write_whole;"
        "os.fsync = lambda _: os.kill(os.getpid(), 9); write_whole(sys.argv[1], b'new')"
    )
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == -signal.SIGKILL
    assert path.read_bytes() == b"old"


def test_ctrl_c_stops_the_sampler(tmp_path, monkeypatch, capsys):
    started, begin = [], sampler.nutpie.sample

    def interrupted(*arguments, **options):
        started.append(begin(*arguments, **options))
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        return started[0]

    monkeypatch.setattr(sampler.nutpie, "sample", interrupted)
    zoo.get("beverton_holt").simulate(seed=1).to_csv(tmp_path / "plants.csv", index=False)
    flags = ["--draws", "1000000", "--no-adapt", "--no-progress", "--out", str(tmp_path / "out")]
    # A test run in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main(["fit", "beverton_holt", str(tmp_path / "plants.csv"), *flags]) == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert capsys.readouterr().err.splitlines()[2:] == ["zoo: interrupted."]
    assert started[0].is_finished
    assert not list((tmp_path / "out").iterdir())


def test_an_output_that_cannot_be_written_is_found_before_the_data_are_read(tmp_path, capsys):
    (tmp_path / "summary.csv").mkdir()
    assert main(["fit", "ricker", "absent.csv", "--out", str(tmp_path)]) == 2
    assert "summary.csv cannot be written" in capsys.readouterr().err
