"""The engine's own exponentials, logs and error function, against the C library's."""

import numpy as np
import pytest
from scipy import special

from zoo.inference.engine import scalars
from zoo.inference.engine.tape import Tape

RNG = np.random.default_rng(1)
EDGES = [0, -1, 1, np.inf, -np.inf, np.nan, 709.78, 709.79, -745, -746, 5e-324, 1e-310, 1.7e308, 2.5, -2.5000001]
X = np.hstack(
    [RNG.normal(size=20_000) * 10 ** RNG.uniform(-20, 3, 20_000), np.exp(RNG.uniform(-745, 709, 2000)), EDGES]
)
FUNCTIONS = {
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "erf": special.erf,
    "softplus": lambda x: np.logaddexp(0, x),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_is_right_to_the_last_digits(name):
    tape = Tape(len(X))
    ours = tape.program(tape.apply(scalars.NAMES.index(name), tape.point), gradient=False).outputs(X[None])[0]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours, FUNCTIONS[name](X), rtol=1e-14, atol=1e-323)
