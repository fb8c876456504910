"""Set up an environment, and run the demo or the tests in it. This needs only Python, on any system.

python tasks.py demo
python tasks.py test

The Makefile calls it too.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# What each set-up installs. A file of its name in the environment marks it as done.
SETUPS = {"product": ".", "tools": ".[dev]", "stan": ".[stan]"}
TASKS = {
    "demo": ("product", [["-m", "zoo.cli.demo", "build/demo"]]),
    # The engine is compiled first, so that the test processes do not each compile it. ArviZ 0.23 writes a file on
    # the day's first import, for which they would race.
    "test": (
        "tools",
        [
            ["-c", "from zoo.inference.engine.machine import entry_points; entry_points()"],
            ["-W", "ignore", "-c", "import arviz"],
            ["-m", "pytest", "-q", "-n", "2", "--dist", "loadfile"],
        ],
    ),
}


def run(*command: object) -> None:
    # Without cached bytecode, importing PyMC takes four times as long.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    # The tests read the manual and write names with accents, which Windows would take for its own code page.
    environment["PYTHONUTF8"] = "1"
    if status := subprocess.call([str(part) for part in command], cwd=ROOT, env=environment):
        sys.exit(status)


def interpreter(venv: Path) -> Path:
    return venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def create(venv: Path) -> None:
    if not (3, 11) <= sys.version_info[:2] <= (3, 14):
        sys.exit(
            "The zoo needs Python 3.11 to 3.14. Name one, as in `py -3.13 tasks.py demo` on Windows, or "
            "`make demo PYTHON=python3.13`."
        )
    new = not venv.exists()
    if subprocess.call([sys.executable, "-m", "venv", str(venv)]):
        if new:
            shutil.rmtree(venv, ignore_errors=True)
        sys.exit("No environment could be made. On Debian or Ubuntu, install python3-venv.")


def set_up(venv: Path, name: str) -> None:
    """Install, unless that has been done since pyproject.toml last changed."""
    if not interpreter(venv).exists():
        create(venv)
    mark = venv / f".{name}"
    if not mark.exists() or mark.stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        print(f"Installing into {venv}. The first time, this takes a few minutes.", flush=True)
        run(interpreter(venv), "-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", SETUPS[name])
        mark.touch()
        (venv / ".product").touch()


def main() -> None:
    parser = argparse.ArgumentParser(description="Set up an environment, and run the demo or the tests in it.")
    parser.add_argument("task", choices=[*TASKS, *SETUPS], help=f"{', '.join(SETUPS)} only install")
    parser.add_argument("--venv", default=".venv", help="the environment's folder; by default .venv")
    arguments = parser.parse_args()
    venv = ROOT / arguments.venv
    setup, commands = TASKS.get(arguments.task, (arguments.task, []))
    set_up(venv, setup)
    for command in commands:
        run(interpreter(venv), *command)


if __name__ == "__main__":
    main()
