"""Rows that are not patients, a lab's notation, and columns that nobody asked for."""

import pandas as pd
import pytest

import cobradose_stan as cd
from cobradose_stan.trial.status import ABOVE, BELOW
from cobradose_stan.trial.words import counts_by_dose
from tests.readers.tables import SIX, A, cells_of, notes_of, read_six


def with_row(*row, frame=SIX):
    return pd.concat([frame, pd.DataFrame([row], columns=frame.columns)], ignore_index=True)


def with_cell(cell):
    return SIX.assign(A=[*A[:2], cell, *A[3:]])


@pytest.mark.parametrize(
    "start",
    [("Total", 30), ("Mean (SD)", "5 mg"), ("Placebo mean", "Placebo"), ("SD", "5 mg"),
     (None, "SD"), (None, "Grand total:"), ("n", None)],
)  # fmt: skip
def test_a_summary_is_refused(start):
    for options in ({}, {"patient": "ID"}):
        with pytest.raises(cd.DataError, match="row 6.*summary"):
            read_six(with_row(*start, 1.5, 0.7), **options)


def test_a_summary_without_a_label_is_pointed_out():
    assert "no identifier" in notes_of(read_six(with_row(None, "5 mg", 1.5, 0.7)))
    frame = SIX.assign(Dose=[0, 0, 5, 5, 10, 10]).drop(columns="ID")
    assert "equals the sum" in notes_of(read_six(with_row(30, 9.5, 4.6, frame=frame)))
    with_a_gap = frame.assign(A=[1.0, None, 2.0, 3.0, 4.0, 5.0], B=[1, 2, 3, 4, 5, 9])
    assert "equals the mean" in notes_of(read_six(with_row(30, 3.0, 4.0, frame=with_a_gap)))


def test_summary_words_in_other_columns_are_data():
    trial = read_six(SIX.assign(Response="SD", Build="Average", SITEID=[1, 2] * 3, Lipid=1))
    assert cells_of(trial) == A and not trial.notes


@pytest.mark.parametrize(
    "note", ["Values are fold changes.", "* repeated, see text, page two, top, left"]
)
@pytest.mark.parametrize("columns", [["ID", "Dose", "A", "B"], ["Dose", "A", "B"]])
def test_a_footnote_is_quoted_and_left_out(tmp_path, note, columns):
    (path := tmp_path / "t.csv").write_text(SIX[columns].to_csv(index=False) + f"\n{note}\n")
    trial = read_six(path)
    assert cells_of(trial) == A and trial.order_known and len(trial.accounting()) == 6
    assert f'row 9: left out as a note, not a patient: "{note}"' in notes_of(trial)


@pytest.mark.parametrize(
    "name", ["PTID", "record_id", "pidnum", "Subject No.", "Mouse", "study_id"]
)
def test_repeats_under_any_usual_identifier(name):
    twice = pd.concat([SIX, SIX]).rename(columns={"ID": name})
    assert f'"{name}", which has 6 in 12 rows' in notes_of(read_six(twice))


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("OOR <", (BELOW, 0.2)), ("OOR >", (ABOVE, 50)), ("TNTC", (ABOVE, 50)),
        ("Not detected", (BELOW, 0.2)), ("below LOQ", (BELOW, 0.2)),
        ("<LLOQ (0.5)", (BELOW, 0.5)), ("BLQ<(0.5)", (BELOW, 0.5)), ("< 0.5 (LOD)", (BELOW, 0.5)),
        (">ULOQ (30)", (ABOVE, 30)), ("*1.4", 1.4), ("17.9 %", 17.9), ("<0.5%", (BELOW, 0.5)),
    ],
)  # fmt: skip
def test_lab_notation(cell, expected):
    assert cells_of(read_six(with_cell(cell), limits={"A": (0.2, 50)}))[2] == expected


@pytest.mark.parametrize(
    "cell", ["OOR <", "TNTC", "OOR", "<0.5 pg/mL", "too low", "Saturated", "Inf", "1.4*"]
)
def test_missing_is_never_offered_for_a_censored_value(cell):
    with pytest.raises(cd.DataError, match="row 2") as error:
        read_six(with_cell(cell))
    assert "missing=" not in str(error.value)


def test_doubtful_notation_is_reported():
    assert "extrapolated" in notes_of(read_six(with_cell("*1.4")))
    assert "among percentages" in notes_of(read_six(with_cell("17.9 %")))
    assert "biases" in notes_of(read_six(with_cell("BLQ"), missing=["BLQ"]))
    frame = SIX.rename(columns={"A": "log10 A"})
    assert "like a log" in notes_of(read_six(frame, endpoints=["log10 A"], baselines=["B"]))


def test_opposite_censoring_bounds_the_ratio():
    frame = SIX.assign(A=["<1", ">8", "<1", *A[3:]], A0=[">4", "<2", "<2", 1, 1, 1])
    trial = read_six(frame, baselines=["A0", None])
    assert cells_of(trial) == [(BELOW, 0.25), (ABOVE, 4), None, *A[3:]]


def test_only_our_own_status_column_censors():
    for words in (["above", "normal", "below"] * 2, ["above", "below"] * 3):
        trial = read_six(SIX.assign(A_status=words))
        assert cells_of(trial) == A and '"A_status" was ignored' in notes_of(trial)
    trial = read_six(SIX.assign(A_status=["below"] + ["observed"] * 5))
    assert cells_of(trial) == [(BELOW, 1.1), *A[1:]] and "to_frame" in notes_of(trial)


def test_a_patient_with_no_dose_and_no_result_is_counted():
    trial = read_six(with_row("P7", None, None, None, frame=SIX.assign(Dose=[0, 0, 5, 5, 9, 9])))
    assert trial.doses == (0, 5, 9) and "1 left out: no treatment was assigned" in str(trial)
    assert counts_by_dose(trial)["left out"].tolist() == [0, 0, 0, 1]
