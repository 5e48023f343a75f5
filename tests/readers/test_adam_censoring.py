"""ADaM as the usual templates make it. All values are invented."""

import numpy as np
import pandas as pd
import pytest

import cobradose_stan as cd
from cobradose_stan.trial.status import ABOVE, BELOW
from tests.readers.tables import SIX, A, cells_of, notes_of, quietly

# The third subject's records.
BEFORE, AFTER = 4, 5


@pytest.fixture
def long():
    rows = [
        (who, dose, "IL6", visit, value, 2.0, flag)
        for who, dose, ratio, _ in SIX.to_numpy()
        for visit, value, flag in (("Baseline", 2.0, "Y"), ("Week 4", 2 * ratio, ""))
    ]
    names = ["USUBJID", "TRTP", "PARAMCD", "AVISIT", "AVAL", "BASE", "ABLFL"]
    return pd.DataFrame(rows, columns=names).astype(object)


def read(frame, **options):
    return quietly(cd.read_adam, frame, **{"parameters": ["IL6"], "visit": "Week 4"} | options)


def changed(frame, row, **cells):
    frame = frame.assign(**{name: None for name in cells if name not in frame}).astype(object)
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


@pytest.mark.parametrize(
    ("cells", "side", "limit"),
    [
        ({"AVAL": 0.25, "ISSTRESC": "<0.5"}, BELOW, 0.5),
        ({"AVAL": None, "LBSTRESC": "<0.5"}, BELOW, 0.5),
        ({"AVAL": None, "LBORRES": "<0.5"}, BELOW, 0.5),
        ({"AVAL": None, "LBORRES": "<50", "LBORRESU": "ng/dL", "LBLLOQ": 0.5}, BELOW, 0.5),
        ({"AVAL": None, "AVALC": "NOT DETECTED", "LBLLOQ": 0.5}, BELOW, 0.5),
        ({"AVAL": 0.25, "ISLLOQ": 0.5}, BELOW, 0.5),
        ({"AVAL": 0.5, "ISSTRESN": 0.4, "ISLLOQ": 0.5}, BELOW, 0.5),
        ({"AVAL": 8, "ISSTRESN": 9, "ISULOQ": 8}, ABOVE, 8),
        ({"AVAL": 0.25, "DTYPE": "HALFLLOQ"}, BELOW, 0.5),
        ({"AVAL": 0.5, "DTYPE": "LLOQ"}, BELOW, 0.5),
        ({"AVAL": 8, "DTYPE": "ULOQ"}, ABOVE, 8),
        ({"AVAL": 0.5, "LOQFL": "Y", "LBLLOQ": 0.5, "LBULOQ": 8}, BELOW, 0.5),
        ({"AVAL": 8, "LOQFL": "Y", "LBLLOQ": 0.5, "LBULOQ": 8}, ABOVE, 8),
    ],
)
def test_censoring_wherever_it_is_recorded(long, cells, side, limit):
    trial = read(changed(long, AFTER, **cells))
    assert cells_of(trial) == [*A[:2], (side, limit / 2), *A[3:]] and not trial.notes
    early = changed(changed(long, BEFORE, **cells), [BEFORE, AFTER], BASE=cells["AVAL"])
    assert cells_of(read(early))[2] == (-side, 2.8 / limit)


@pytest.mark.parametrize(
    "cells",
    [
        {"AVAL": None, "AVALC": "NOT DETECTED"},
        {"AVAL": None, "LBSTRESC": "BLQ"},
        {"AVAL": 0.25, "LOQFL": "Y"},
    ],
)
def test_an_unknown_limit_is_asked_for(long, cells):
    with pytest.raises(cd.DataError, match="row 5.*limits="):
        read(changed(long, AFTER, **cells))
    assert cells_of(read(changed(long, AFTER, **cells), limits={"IL6": 0.5}))[2] == (BELOW, 0.25)


def test_other_reasons_for_no_number(long):
    for text, noted in (("NOT DONE", False), ("POOR SAMPLE", True)):
        trial = read(changed(long, AFTER, AVAL=None, LBSTRESC=text))
        assert len(trial) == 5 and (text in notes_of(trial)) == noted
    assert len(read(changed(long, AFTER, AVAL="-9.0", LBLLOQ=0.5), missing=[-9])) == 5


def test_a_censored_baseline_that_no_template_flagged(long):
    frame = changed(changed(long, BEFORE, AVAL=None, ABLFL="", LBSTRESC="<0.5"), AFTER, BASE=None)
    assert cells_of(read(frame))[2] == (ABOVE, 5.6)


def test_an_imputed_copy_does_not_clash(long):
    frame = changed(long, AFTER, AVAL=None, AVALC="<0.5")
    frame = pd.concat([frame, frame.loc[[AFTER]].assign(AVAL=0.25, DTYPE="HALFLLOQ")])
    assert cells_of(read(frame))[2] == (BELOW, 0.25)


def test_advice_on_imputed_records_keeps_the_low_values(long):
    frame = changed(changed(long, AFTER, AVAL=0.25, DTYPE="HALFLLOQ"), 1, DTYPE="LOCF")
    assert 'where={"DTYPE": ["", "HALFLLOQ"]}' in notes_of(read(frame))
    trial = read(frame, where={"DTYPE": ["", "HALFLLOQ"]})
    assert cells_of(trial) == [0.9, (BELOW, 0.25), *A[3:]] and not trial.notes
    assert "left out censored results" in notes_of(read(frame, where={"DTYPE": ""}))


@pytest.mark.parametrize("column", ["BASETYPE", "ATPT"])
def test_each_record_has_its_own_baseline(long, column):
    other = changed(long, BEFORE, AVALC="<0.5").assign(**{column: "two"})
    both = pd.concat([long.assign(**{column: "one"}), other], ignore_index=True)
    with pytest.raises(cd.DataError, match=f'differ in {column} .*where={{"{column}": "one"}}'):
        read(both)
    assert cells_of(read(both, where={column: "one"})) == A
    assert cells_of(read(both, where={column: "two"}))[2] == (ABOVE, 5.6)


def test_a_filter_does_not_hide_the_baseline_record(long):
    frame = changed(long, BEFORE, AVALC="<0.5").assign(ATPT=["Pre-dose", "2 h"] * 6)
    assert cells_of(read(frame, where={"ATPT": "2 h"}))[2] == (ABOVE, 5.6)


def test_flags_and_populations(long):
    frame = long.assign(ANL01FL="Y", SAFFL=np.where(long["USUBJID"] == "P6", "N", "Y"))
    assert 'SAFFL is "N" for 1 of the analysed subjects (P6)' in notes_of(
        read(frame, flag="ANL01FL")
    )
    trial = read(frame, flag=["ANL01FL", "SAFFL"])
    assert cells_of(trial) == A[:5] and not trial.notes


def test_a_log_is_not_divided(long):
    logs = long.assign(ISSTRESC=long["AVAL"], ISLLOQ=0.5, BASE=np.log10(2))
    logs["AVAL"] = np.log10(long["AVAL"].astype(float))
    logs = changed(logs, AFTER, AVAL=np.log10(0.25), ISSTRESC="<0.5", DTYPE="HALFLLOQ")
    for frame in (logs, long.assign(PARAM="LOG10 (IL-6)")):
        with pytest.raises(cd.DataError, match='already a log.*"real"'):
            read(frame)
    trial = read(logs, kinds={"IL6": "real"})
    np.testing.assert_allclose(10 ** trial.values[:, 0], [*A[:2], 0.25, *A[3:]])
    assert trial.status[:, 0].tolist() == [0, 0, BELOW, 0, 0, 0]
    assert cells_of(read(long.assign(PARAM="Serology, IL-6"))) == A


def test_a_limit_on_another_scale_is_not_borrowed(long):
    frame = long.assign(LBSTRESC=long["AVAL"] * 88)
    with pytest.raises(cd.DataError, match="row 5.*not known"):
        read(changed(frame, AFTER, AVAL=0.25, LBSTRESC="<44"))
    assert "not applied" in notes_of(read(long.assign(LBLLOQ=3), kinds={"IL6": "real"}))


@pytest.mark.parametrize("treatment", [None, "Screen Failure"])
def test_a_screen_failure_is_left_out_and_counted(long, treatment):
    frame = long.assign(TRTPN=np.repeat([0, 1, 2], 4))
    frame = pd.concat(
        [frame, long.loc[[0]].assign(USUBJID="P7", TRTP=treatment)], ignore_index=True
    )
    trial = read(frame)
    assert cells_of(trial) == A and trial.order_known
    assert "1 left out: no treatment was assigned. Row 12 (P7)" in str(trial)
    with pytest.raises(cd.DataError, match="dose is blank"):
        read(changed(changed(long, AFTER, TRTP=None), BEFORE, TRTP=None))
    assert read(changed(long, AFTER, TRTP=None)).checksum == read(long).checksum
