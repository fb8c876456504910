import html
import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import jinja2
import markdown
import numpy as np
import pandas as pd
import pytest

import zoo
from zoo import gallery
from zoo.gallery import conclusions, pages, pieces, plan, running, sources, stamps
from zoo.registry import entries, own_entries
from zoo.registry.page import Page, Study

ROOT = Path(__file__).parents[2]
# An entry that the generator has never met, with none of a page's fields.
NEW = entries()["beverton_holt"].model_copy(update={"name": "newt", "title": "Newt"})


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def use(patch, *chosen):
    for home in ("zoo.gallery.own_entries", "zoo.registry.entries", "zoo.storage.restoring.own_entries"):
        patch.setattr(home, lambda: {entry.name: entry for entry in chosen})


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gallery")
    with pytest.MonkeyPatch.context() as patch:
        use(patch, NEW)
        assert gallery.run([], folder, fits=folder.parent / "kept-fits") == 0
    return folder


@pytest.fixture
def folder(rendered, tmp_path, monkeypatch):
    use(monkeypatch, NEW)
    return shutil.copytree(rendered, tmp_path / "gallery")


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr(running, "perform", lambda job, *_: pytest.fail(f"{job.study.title} was fitted"))


def test_a_bare_entry_gets_a_full_page_whose_code_gives_its_numbers(folder):
    page, names = (folder / "newt.md").read_text("utf-8"), {}
    for heading in ("The model", "Bayesian structure", "The PyMC model", "The data", "Example", "References"):
        assert f"\n## {heading}\n" in page
    assert "return lambda_ / (1 + alpha * n)" in page
    figures = re.findall(r"\]\((newt/.*?)\)", page)
    assert figures[0] == "newt/behaviour.webp"
    assert {"newt/recovery.webp", "newt/newt.ipynb", "newt/program.py"} <= set(figures)
    assert all((folder / name).stat().st_size > 1000 for name in figures)
    exec(re.search(r"## Example.*?```python\n(.*?)```", page, re.DOTALL)[1], names)
    row = names["fit"].summary().loc["lambda"]
    assert f"{row.lower:.1f} to {row.upper:.1f}" in page
    assert "[Newt](newt.md)" in (folder / "README.md").read_text("utf-8")


def test_nothing_changed_means_nothing_done(folder, no_fitting):
    before = contents(folder)
    assert gallery.run([], folder, check=True) == gallery.run([], folder) == 0
    assert contents(folder) == before


def test_new_words_and_templates_need_no_fit(folder, no_fitting, monkeypatch):
    use(monkeypatch, NEW.model_copy(update={"summary": "Fresh words."}))
    assert gallery.run([], folder, check=True) == 1
    gallery.run([], folder)
    assert "Fresh words." in (folder / "newt.md").read_text("utf-8")
    assert gallery.run([], folder, check=True) == 0
    loader = jinja2.ChoiceLoader([jinja2.DictLoader({"page.md.jinja": "Other"}), pages._TEMPLATES.loader])
    monkeypatch.setattr(pages._TEMPLATES, "loader", loader)
    assert gallery.run([], folder, check=True) == 1


def change(patch, file):
    """As if that file of the zoo had been edited."""
    before = stamps.files()
    assert file in before
    patch.setattr(stamps, "files", lambda: before | {file: "edited"})


@pytest.mark.parametrize(
    ("file", "reason"),
    [
        ("designs/focal/builder.py", "fitting code"),
        ("inference/nuts.py", "fitting code"),
        ("plots/style.py", "code for figures"),
        ("designs/focal/figures.py", "code for figures"),
        ("gallery/behaviour.py", "behaviour.webp"),
        ("program/__init__.py", "program.py"),
        ("designs/feeding/builder.py", None),
    ],
)
def test_check_notices_a_change_in_the_code_that_made_the_page(folder, no_fitting, monkeypatch, capsys, file, reason):
    change(monkeypatch, file)
    assert gallery.run([], folder, check=True) == bool(reason)
    assert (reason or "Up to date") in capsys.readouterr().err


def test_new_plotting_code_redraws_a_kept_fit_and_new_fitting_code_does_not(folder, rendered, monkeypatch):
    kept, page = rendered.parent / "kept-fits", (folder / "newt.md").read_text("utf-8")
    monkeypatch.setattr(zoo.Model, "fit", lambda *_, **__: 1 / 0)
    change(monkeypatch, "designs/focal/figures.py")
    (folder / "newt/fit.webp").write_bytes(b"old")
    assert gallery.run([], folder, fits=kept) == gallery.run([], folder, check=True) == 0
    assert (folder / "newt/fit.webp").stat().st_size > 1000
    assert (folder / "newt.md").read_text("utf-8") == page
    change(monkeypatch, "designs/focal/builder.py")
    with pytest.raises(zoo.ZooError, match="ZeroDivisionError"):
        gallery.run([], folder, fits=kept)


def test_comments_and_layout_do_not_make_a_page_stale():
    plain = stamps.meaning("def f(x):\n    return x + 1\n")
    assert stamps.meaning('def f(x):\n    """Adds."""\n    # One.\n    return (\n x + 1)\n') == plain
    assert stamps.meaning("def f(x):\n    return x + 2\n") != plain


def test_the_notebook_has_the_code_of_the_page(folder):
    cells = json.loads((folder / "newt/newt.ipynb").read_text("utf-8"))["cells"]
    first, *rest = [cell["source"] for cell in cells if cell["cell_type"] == "code"]
    page = (folder / "newt.md").read_text("utf-8")
    assert first.removesuffix("fit.summary()") in page
    assert [x for x in rest if x.startswith("fit.plot")] == re.findall(r"^`(fit\.plot.*?)`", page, re.MULTILINE)


def test_a_conclusion_takes_its_numbers_from_the_fit_and_stops_if_its_claim_fails():
    rows = pd.DataFrame({"r": np.arange(101.0)})
    names = {"fit": SimpleNamespace(_results=SimpleNamespace(rows=lambda: rows))}
    study = Study(title="", conclusion='{{ estimate(draws["r"], "%") }}, {{ chance(draws["r"] >= 0) }}')
    assert conclusions.filled(study.conclusion, conclusions.work_out(study, names)) == "50.0% (5.00 to 95.0), over 99%"
    with pytest.raises(zoo.ZooError, match="no longer bears out"):
        conclusions.work_out(Study(title="", working=['assert draws["r"].median() < 0']), names)


def test_misses_are_put_down_to_chance_only_where_it_can_give_them():
    # Of ten 90% intervals, 3 or more miss with probability 0.070, and 4 or more with 0.013.
    assert [pages.by_chance(misses, 10) for misses in (1, 3, 4)] == [True, True, False]


def test_every_page_teaches_and_most_have_real_data():
    paged = sources.with_pages(own_entries()).values()
    for entry in paged:
        assert all([entry.question, entry.page.use, entry.page.assumes, entry.page.behaviour]), entry.name
        assert any(job.role == "variation" for job in plan.jobs(entry)), entry.name
        assert all("{{" in study.conclusion for study in entry.page.studies if study.dataset), entry.name
    assert sum(any(study.dataset for study in entry.page.studies) for entry in paged) >= 25


def test_no_page_prints_a_python_object():
    for path in (ROOT / "gallery").glob("*.md"):
        assert not re.search(r"np\.(float|int|str_)\d*\(|\{\{|\bnan\b(?!\w|\()", prose(path)), path.name


def prose(path):
    return re.sub(r"(?ms)^```.*?^```$|\$`.*?`\$", "", path.read_text("utf-8"))


def test_a_calibration_shows_until_the_model_changes(folder, no_fitting):
    zoo.get("newt").calibrate(fits=3, seed=1, workers=1, out=folder / "newt", progress=False)
    assert gallery.run([], folder, check=True) == 1
    gallery.run([], folder)
    page = (folder / "newt.md").read_text("utf-8")
    assert "passed calibration on 3 fits" in page
    assert "newt/calibration.webp" in page
    changed = NEW.model_copy(update={"example": NEW.example.model_copy(update={"replicates": 3})})
    assert pieces.calibration(changed, folder / "newt") is None


@pytest.mark.parametrize("lost", ["newt.md", "README.md", "newt/fit.webp", "newt/results.json"])
def test_check_finds_what_is_missing(folder, no_fitting, capsys, lost):
    (folder / lost).unlink()
    assert gallery.run([], folder, check=True) == 1
    assert ("README" if lost == "README.md" else "newt") in capsys.readouterr().err


def test_a_changed_model_is_stale(folder, no_fitting, monkeypatch):
    example = NEW.example.model_copy(update={"replicates": 3})
    use(monkeypatch, NEW.model_copy(update={"example": example}))
    assert gallery.run(["newt"], folder, check=True) == 1


def test_a_changed_growth_file_changes_every_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    entry, keys = NEW.model_copy(update={"growth": "newt_growth:growth"}), []
    for body in ("n", "n + 1"):
        (tmp_path / "newt_growth.py").write_text(f"def growth(n):\n    return {body}\n")
        keys.append({job.key for job in plan.jobs(entry)})
    assert not keys[0] & keys[1]


@pytest.mark.parametrize(
    ("update", "message"),
    [
        ({"variations": {"Hasty": {"draws": 10, "tune": 20}}}, '"newt", "Hasty": the fit did not converge'),
        ({"page": Page(studies=[Study(title="Odd", prepare=["1 / 0"])])}, '"newt", "Odd": ZeroDivisionError'),
        ({"growth": "zoo.dynamics.nowhere:growth"}, '"newt", growth'),
    ],
)
def test_a_failure_names_the_entry_and_leaves_the_pages_whole(folder, monkeypatch, update, message):
    before = contents(folder)
    use(monkeypatch, NEW.model_copy(update=update))
    with pytest.raises(zoo.ZooError, match=message):
        gallery.run([], folder)
    assert contents(folder) == before


def test_an_unknown_name_and_a_foreign_file_are_refused(folder, no_fitting):
    with pytest.raises(zoo.ZooError, match='Did you mean "newt"'):
        gallery.run(["newts"], folder)
    (folder / "README.md").write_text("Mine")
    with pytest.raises(zoo.ZooError, match="not written by the gallery"):
        gallery.run([], folder)
    assert (folder / "README.md").read_text() == "Mine"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('related = ["leslie_gower"', 'related = ["nobody"', r'"beverton_holt", page\.related.*nobody'),
        ("[[studies]]", "[[studies]]\narguments = ['seed 1']", r"beverton_holt.toml, studies\.0\.arguments"),
    ],
)
def test_a_broken_page_field_is_named(tmp_path, monkeypatch, old, new, message):
    text = (sources.FOLDER / "beverton_holt.toml").read_text("utf-8")
    (tmp_path / "beverton_holt.toml").write_text(text.replace(old, new, 1), "utf-8")
    monkeypatch.setattr(sources, "FOLDER", tmp_path)
    with pytest.raises(zoo.ZooError, match=message):
        sources.with_pages(entries())


def test_pages_are_in_the_sources_and_each_source_has_an_entry():
    assert all(entry.page == Page() and not entry.variations for entry in own_entries().values())
    assert {path.stem for path in sources.FOLDER.glob("*.toml")} <= set(own_entries())


def test_names_stay_text_in_markdown():
    name = "<b>x</b> *a* _b_ [c](d) `e` $f$ | g"
    page = markdown.markdown(pages.table([["name"], [name]]), extensions=["tables"])
    cell = re.search(r"<td[^>]*>(.*)</td>", page)[1]
    assert "<" not in cell
    assert html.unescape(cell) == name


def test_a_miss_is_counted():
    assert pages.recovery([["parameter", "holds truth"], ["a", "yes"], ["b", "MISS"], ["c", ""]]) == (2, ["b"])


def test_the_gallery_stays_under_30_mb():
    sizes = [len(content) for content in contents(ROOT / "gallery").values()]
    assert 0 < sum(sizes) < 30e6
