import html
import math
import re

import pytest

import zoo
from zoo.report.exhibits import number
from zoo.report.methods import NUTPIE, NUTS, PYMC, R_HAT, cite


def words(fit, tmp_path):
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    return page, html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2]))


def test_the_verdict_comes_first_and_the_methods_are_the_fits(example, tmp_path):
    fit = example("beverton_holt")[1]
    page, text = words(fit, tmp_path)
    places = [text.index(x) for x in ("The fit converged.", "Estimates", "Figures", "Methods")]
    assert places == sorted(places)
    assert page.count('src="data:image/png') == len(fit.plot_kinds)
    assert re.findall(r'(?:src|href)="(?!data:)', page) == []
    row = fit.summary().loc["lambda"]
    assert f"{row.lower:.1f} to {row.upper:.1f}" in text
    for fact in (*fit.priors.prior, "4 chains of 1,000 draws", "seed 1", "Beverton & Holt 1957", "negative binomial"):
        assert fact in text.partition("A draft for your paper")[2].partition("References")[0]
    draft, _, listed = text.partition("A draft for your paper")[2].partition("References")
    for work in (NUTS, NUTPIE, PYMC, R_HAT):
        assert cite(work) in draft
        assert str(work) in listed


def test_a_failed_fit_says_so_wherever_it_could_be_copied_from(example, tmp_path):
    fit = zoo.get("beverton_holt").fit(example("beverton_holt")[0], draws=10, tune=20, seed=1, progress=False)
    page, text = words(fit, tmp_path)
    assert text.index("did not converge. Do not report it.") < text.index("Estimates")
    assert "<blockquote>THIS FIT DID NOT CONVERGE" in page
    assert all(warning in text for warning in fit.diagnostics.warnings)


def test_names_stay_text_and_likelihood_claims_no_priors(tmp_path):
    names = {"X": "<script>alert(1)</script>", "Y": r"$\nonsense{$ & co"}
    model = zoo.get("lotka_volterra_competition_discrete")
    table = model.simulate(seed=1).rename(columns=names)
    table.attrs = {}
    fit = model.fit(table, method="mle", seed=1, progress=False)
    page, text = words(fit, tmp_path)
    assert "<script" not in page
    assert all(f"r[{name}]" in text for name in names.values())
    assert "cannot be drawn" not in text
    assert "Wald" in text
    assert "R-hat" not in text
    assert "Seyboldt" not in text
    assert "(Volterra 1926; Lotka 1932; Freeman & Walker)" in text
    assert "LogNormal" not in text


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [(1234.567, 0.12, "1,234.57"), (0.012345, math.nan, "0.0123"), (-2.5e-9, 1, "-2.50e-09"), (math.nan, 1, "n/a")],
)
def test_numbers_keep_the_digits_that_their_spread_needs(value, spread, text):
    assert number(value, spread) == text


def test_citations():
    assert [cite(x) for x in (NUTS, NUTPIE, PYMC, R_HAT)] == [
        "Hoffman & Gelman 2014",
        "Seyboldt et al. 2026",
        "Abril-Pla et al. 2023",
        "Vehtari et al. 2021",
    ]
