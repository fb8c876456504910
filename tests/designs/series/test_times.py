"""Times that are dates, durations or rounded, and readings around zero."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import zoo

EXACT = {"method": "mle", "process_noise": False, "seed": 1, "progress": False}
HOURS = np.array([0, 5.5, 11, 16.5, 22, 27.5, 33, 49.5])
COUNTS = [12, 19, 31, 24, 40, 22, 35, 28]


def steps(times, model="ricker", **options):
    data = zoo.get(model)._problem(pd.DataFrame({"time": times, "count": np.resize(COUNTS, len(times))}), options).data
    return data.node_time[data.observed_node].tolist()


@pytest.mark.parametrize(
    "times",
    [
        pd.to_timedelta(HOURS, unit="h"),
        [datetime.timedelta(hours=x) for x in HOURS],
        [str(datetime.timedelta(hours=x)) for x in HOURS],
        [str(pd.Timedelta(hours=x)) for x in HOURS],
        [f"{int(x)}:{int(x % 1 * 60):02}:00" for x in HOURS],
        [f"{int(x // 24)}.{int(x % 24):02}:{int(x % 1 * 60):02}:00" for x in HOURS],
        [f"PT{int(x)}H{int(x % 1 * 60)}M00S" for x in HOURS],
        [f"{60 * x:g} min" for x in HOURS],
    ],
)
def test_each_spelling_of_elapsed_time(times):
    assert steps(times, "logistic") == pytest.approx(HOURS)
    assert steps(times, "logistic", time_unit="day") == pytest.approx(HOURS / 24)
    assert steps(times, time_unit="330 minutes") == [0, 1, 2, 3, 4, 5, 6, 9]


@pytest.mark.parametrize("style", ["[h]:mm:ss", "h:mm:ss"])
def test_a_spreadsheets_durations(tmp_path, style):
    book = openpyxl.Workbook()
    book.active.append(["Time", "count"])
    for row, (hours, count) in enumerate(zip(HOURS, COUNTS, strict=True), 2):
        book.active.append([hours / 24, count])
        book.active.cell(row, 1).number_format = style
    book.save(tmp_path / "plate.xlsx")
    assert zoo.get("logistic").check(tmp_path / "plate.xlsx").values.time.tolist() == pytest.approx(HOURS)


def test_a_fit_on_elapsed_times_predicts_and_is_saved(tmp_path):
    table = pd.DataFrame({"time": pd.to_timedelta(HOURS + 2, unit="h"), "count": np.round(500 * np.exp(0.08 * HOURS))})
    fit = zoo.load(zoo.get("exponential").fit(table, **EXACT).save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(fit.data, table)
    assert fit.summary().loc["r", "mean"] == pytest.approx(0.08, rel=0.01)
    assert "initial is the abundance at time = 2 hours, the first census." in fit.diagnostics.notes
    for time in ("12:00:00", 12, pd.Timedelta(hours=12)):
        assert fit.predict(pd.DataFrame({"time": [time]})).expected[0] == pytest.approx(500 * np.exp(0.8), rel=0.01)


@pytest.mark.parametrize(
    ("times", "doubt"),
    [(["20:00:00", "23:00:00", "02:00:00", "05:00:00"], "midnight"), (["0:00", "0:30", "1:00", "1:30"], "and minutes")],
)
def test_clock_times_that_read_two_ways_are_named(times, doubt):
    assert doubt in zoo.get("logistic").check(pd.DataFrame({"time": times, "count": COUNTS[:4]})).warnings[0]


@pytest.mark.parametrize(
    ("dates", "unit", "count"),
    [
        ([f"{year}-05-{day}" for year in range(1990, 1998) for day in (11, 12, 13)], "year", 8),
        ([pd.Timestamp("1990-05-05") + pd.Timedelta(weeks=52 * i + j) for i in range(8) for j in (0, 1)], "year", 8),
        ([f"{year}-{month}-01" for year in range(1990, 1998) for month in ("05", "06")], "year", 8),
        ([f"2011-{month:02}-{day}" for month in range(2, 10) for day in (20, 21)], "month", 8),
        ([pd.Timestamp("2011-03-07") + pd.Timedelta(days=7 * i + j) for i in range(8) for j in (0, 1)], "week", 8),
    ],
)
def test_visits_on_nearby_dates_do_not_set_the_step(dates, unit, count):
    with pytest.raises(zoo.ZooError, match=f'with time_unit="{unit}"'):
        steps(dates)
    assert sorted(set(steps(dates, time_unit=unit))) == list(range(count))


def test_daily_counts_with_breaks_are_daily():
    assert max(steps(pd.bdate_range("2021-03-01", periods=20))) == 25
    summers = [*pd.date_range("2020-06-01", periods=60), *pd.date_range("2021-06-01", periods=60)]
    assert max(steps(summers)) == 424


@pytest.mark.parametrize(("parts", "digits"), [(12, 2), (12, 4), (52, 3), (3, 2)])
def test_rounded_decimal_years_are_whole_steps(parts, digits):
    times = np.round(1987 + (1 + np.arange(40)) / parts, digits)
    assert steps(times, time_unit=f"1/{parts}") == list(range(40))


def test_a_rounded_time_can_be_predicted():
    table = pd.DataFrame({"time": np.round(1987 + np.arange(1, 9) / 12, 2), "count": COUNTS})
    fit = zoo.get("ricker").fit(table, time_unit=1 / 12, **EXACT)
    assert fit.predict(table).expected.tolist() == pytest.approx(fit.predict().expected.tolist())


def test_steps_of_several_weeks_or_months():
    fortnights = pd.Timestamp("2015-04-06") + pd.to_timedelta([0, 14, 29, 41, 56, 84], unit="D")
    assert steps(fortnights, time_unit="2 weeks") == [0, 1, 2, 3, 4, 6]
    assert steps(["2015-01-20", "2015-04-02", "2015-07-30", "2016-01-11"], time_unit="3 months") == [0, 1, 2, 4]


@pytest.mark.parametrize(("times", "unit"), [(range(8), 2), (range(9), 3), ([0, 1, 2.5, 3, 4.5, 5], None)])
def test_times_between_steps_are_not_moved(times, unit):
    with pytest.raises(zoo.ZooError, match="between whole steps"):
        steps(times, time_unit=unit)


def test_a_fit_says_when_initial_holds():
    table = pd.DataFrame({"site": [*"aaaabbbb"], "year": [1, 2, 3, 4, 3, 4, 5, 6], "count": COUNTS})
    notes = [" ".join(zoo.get("logistic").check(table, columns={"series": "site"}, start=x).notes) for x in (None, -2)]
    assert 'year = 1 in "a", year = 3 in "b"' in notes[0]
    assert "initial is the abundance at year = -2." in notes[1]


@pytest.mark.parametrize("noisy", [False, True])
def test_readings_below_zero_are_data_under_normal_errors(noisy):
    time = np.arange(40)
    values = 0.8 / (1 + 799 * np.exp(-0.3 * time)) + np.random.default_rng(2).normal(0, 0.01, 40)
    table = pd.DataFrame({"time": time, "OD": values})
    assert (values < 0).sum() > 2
    options = {"process_noise": noisy, "priors": {"sigma_process": 0.01} if noisy else {}, "method": "laplace"}
    fit = zoo.get("logistic").fit(table, observation="normal", seed=1, **options)
    assert fit.summary()["mean"][["r", "K"]].tolist() == pytest.approx([0.3, 0.8], rel=0.05)
    assert fit.predict().observed.tolist() == list(values)
    assert not [text for text in fit.diagnostics.warnings if "long runs" in text]


def test_a_code_is_no_reading_below_zero():
    table = pd.DataFrame({"time": range(8), "count": [-99, *COUNTS[1:]]})
    with pytest.raises(zoo.ZooError, match=r"na_values=\[-99\]"):
        zoo.get("logistic").check(table, observation="normal")


def test_lower_case_na_is_missing_among_numbers_and_a_label_among_words(tmp_path):
    (tmp_path / "a.csv").write_text("site;count\nn/a;n/a\nmoor;4,5\nfen;7\n")
    for source in (tmp_path / "a.csv", pd.DataFrame({"site": ["n/a", "moor", "fen"], "count": ["n/a", "4,5", 7]})):
        assert zoo.read(source).fillna(-1).to_dict("list") == {"site": ["n/a", "moor", "fen"], "count": [-1, 4.5, 7]}
