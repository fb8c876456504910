import pandas as pd
import pytest

import zoo
from zoo.cli import main
from zoo.cli.arguments import make_parser
from zoo.problem.options import Options, Settings


@pytest.fixture
def plants(tmp_path):
    path = tmp_path / "plants.csv"
    assert main(["simulate", "beverton_holt", "--seed", "1", "--param", "lambda=150", "--out", str(path)]) == 0
    path.write_text(path.read_text().replace("offspring", "y"))
    return str(path)


def test_list_and_show(capsys):
    assert main(["list", "--time", "continuous"]) == main(["show", "logistic"]) == 0
    out = capsys.readouterr().out
    assert "Verhulst" in out
    assert "beverton_holt" not in out


def test_fit(plants, tmp_path, capsys):
    flags = ["--column", "offspring=y", "--prior", "alpha=HalfNormal(2)", "--seed", "1", "--out", str(tmp_path / "out")]
    assert main(["fit", "beverton_holt", plants, *flags]) == 0
    out, err = capsys.readouterr()
    assert "lambda" in out
    assert "converged" in err
    assert pd.read_csv(tmp_path / "out/summary.csv", index_col=0)["mean"]["lambda"] == pytest.approx(150, rel=0.05)
    assert zoo.load(tmp_path / "out/fit.nc").priors.prior["alpha"] == "HalfNormal(sigma=2)"


def test_an_unconverged_fit_is_written_and_exits_3(plants, tmp_path, capsys):
    assert (
        main(["fit", "beverton_holt", plants, "--column", "offspring=y", "--draws", "20", "--out", str(tmp_path)]) == 3
    )
    assert "--draws 2000" in capsys.readouterr().err
    assert (tmp_path / "fit.nc").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--column offspring=y"),
        (["--column", "offspring"], "NAME=VALUE"),
        (["--column", "offspring=y", "--out", f"{__file__}/out"], "cannot be written"),
        (["--column", "offspring=y", "--prob", "90"], "such as 0.9"),
    ],
)
def test_mistakes_exit_2(plants, capsys, flags, message):
    assert main(["fit", "beverton_holt", plants, *flags]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err


def test_every_option_has_a_flag():
    flags = set(vars(make_parser().parse_args(["fit", "a", "b"])))
    assert all({name, name.removesuffix("s")} & flags for name in [*Options.model_fields, *Settings.model_fields])
