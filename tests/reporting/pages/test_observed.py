"""Each arm's median and range."""

import csv
import re
import statistics
import warnings

import pandas as pd
import pytest

import cobradose_stan as cd
from cobradose_stan.reporting.pages.observed import medians_and_ranges
from tests.helpers import quick_fit, without_figures
from tests.reporting.reading import LONG_LABELS, RATIO, long_trial


def table_of(values, kind="positive", **options):
    """The table of a trial whose first arm has these values, and whose last has no patients."""
    other = options.pop("other", [40, 80])
    frame = pd.DataFrame({"dose": [1] * len(values) + [2] * len(other), "y": [*values, *other]})
    frame["z"], frame["y0"] = range(1, len(frame) + 1), 20
    with warnings.catch_warnings(action="ignore"):
        trial = cd.read_trial(
            frame, dose="dose", endpoints=["y", "z"], kinds={"y": kind}, dose_order=[1, 2, 3],
            **options,
        )  # fmt: skip
    return medians_and_ranges(trial)


def test_they_are_those_of_the_file():
    with LONG_LABELS.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    table = medians_and_ranges(long_trial())
    assert len(table) == 9
    for dose, patients, ratio, harm in table.itertuples(index=False):
        own = [row for row in rows if row["arm"] == dose]
        values = [float(row[RATIO]) for row in own]
        expected = statistics.median(values), min(values), max(values)
        assert [*map(int, re.findall(r"\d+", ratio))] == pytest.approx(expected, abs=0.5)
        assert harm == f"{sum(row['not'] == '1' for row in own)} of {patients}" and patients == 4


@pytest.mark.parametrize(
    ("values", "kind", "expected"),
    [
        ([12, 30, 14, 100], "positive", "22 (12 to 100)"),
        ([-2.5, 1, None, 4], "real", "1.0 (-2.5 to 4.0)\nin 3 of 4"),
        (["<10", 20, 30], "positive", "20 (<10 to 30)"),
        (["<10", "<10", 30], "positive", "<10 (<10 to 30)"),
        (["<10", "<10", 20, ">500"], "positive", "between <10 and 20 (<10 to >500)"),
        (["<10", 10, 10], "positive", "10 (<10 to 10)"),
        # A limit above a measured value leaves the order of the two open.
        (["<10", 5, 30], "positive", "<10 (≤5 to 30)"),
        ([">10", 20, 30], "positive", "between 20 and 30 (>10 to ≥30)"),
        (["<10", 20, 20, 10240, 10240], "titre", "20 (<10 to 10,240)"),
        ([0, 3, 4, 9], "count", "3.5 (0 to 9)"),
        ([None, None], "positive", "no values"),
    ],
)
def test_limits_and_gaps_are_not_passed_off_as_values(values, kind, expected):
    column = table_of(values, kind).iloc[:, 2]
    assert (column[0], column[2]) == (expected, "no values")


def test_levels_are_named_and_events_are_counted():
    levels = {"y": ["PD", "SD", "PR", "CR"]}
    table = table_of(["PD", "SD", "CR", "CR"], "ordinal", levels=levels, other=["PR", "SD", "PR"])
    assert list(table.iloc[:2, 2]) == ["between SD and CR (PD to CR)", "PR (SD to PR)"]
    table = table_of([1, 0, None, 1], "binary", other=[0, 0])
    assert list(table["Patients with y"]) == ["2 of 3", "0 of 2", "no values"]
    assert list(table["Patients"]) == [4, 2, 0]


def test_a_value_over_its_baseline_says_so():
    table = table_of([10, 20, 80])
    assert "y: median (range)" in table
    table = table_of([10, 20, 80], "titre", baselines=["y0", None])
    assert table["y, fold rise: median (range)"][0] == "1 (0.5 to 4)"
    assert "dc, ratio to baseline: median (range)" in medians_and_ranges(cd.example_trial())


def test_a_change_is_named_as_one_and_shown_beside_its_own_units(tmp_path):
    frame = pd.DataFrame({
        "dose": [5, 0, 5, 0, 5, 0],
        "crp": [3, 20, "<1", 33, 8, 10],
        "crp0": [12, 10, 30, None, 16, 40],
        "sbp": [118, 130, 125, 141, 110, 135],
        "sbp0": [130, 128, 131, 140, 129, 138],
        "ifng": [4, 1, 6, 2, 9, 3],
    })  # fmt: skip
    options = {"baselines": ["crp0", "sbp0", None], "kinds": {"sbp": "real"}}
    with pytest.warns(cd.DataWarning):
        trial = cd.read_trial(frame, dose="dose", endpoints=["crp", "sbp", "ifng"], **options)
    quick_fit(trial, draws=8, warmup=20, copulas=["independence"]).save(tmp_path / "fit.nc")
    fit = cd.load(tmp_path / "fit.nc")
    table = medians_and_ranges(fit.trial).rename(columns=lambda name: name.partition(":")[0])
    assert list(table["crp, at baseline"]) == ["25 (10 to 40)\nin 2 of 3", "16 (12 to 30)"]
    assert list(table["crp, at follow-up"]) == ["20 (10 to 33)", "3 (<1 to 8)"]
    assert list(table["sbp, at follow-up"]) == ["135 (130 to 141)", "118 (110 to 125)"]
    assert list(table["sbp, change from baseline"]) == ["1 (-3 to 2)", "-12 (-19 to -6)"]
    assert {"crp, ratio to baseline", "ifng"} <= set(table)
    said = "crp is a ratio to baseline and sbp is a change from baseline."
    with without_figures():
        page = cd.report(fit, tmp_path / "page.html", sensitivity=False, files=False)
    assert said in str(trial) and said in page.read_text("utf-8").partition("<section>")[0]
