"""Any valid trial reads back the same from any file, and no damage raises another error."""

import contextlib
import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import cobradose_stan as cd
from cobradose_stan.trial.status import ABOVE, BELOW, MISSING, OBSERVED
from tests.readers.tables import SIX, quietly, read_six

pytestmark = pytest.mark.slow

VALUES = {
    "positive": st.integers(1, 10**7).map(lambda n: n / 100),
    "real": st.integers(-(10**5), 10**5).map(lambda n: n / 100),
    "binary": st.sampled_from([0.0, 1.0]),
    "count": st.integers(1, 500).map(float),
    "titre": st.integers(0, 9).map(lambda n: 10.0 * 2**n),
}
# Two measured values, so that no endpoint is constant.
FIRST = {kind: [0.0, 1.0] if kind == "binary" else [10.0, 20.0] for kind in VALUES}
ARMS = [(0, 5, 10), (0.5, 2.5), ("Placebo", "500 µg", "1 mg"), ("Vehicle", "low", "high")]
SIGNS = {OBSERVED: "", BELOW: "<", ABOVE: ">"}


@st.composite
def trials(draw):
    doses = draw(st.sampled_from(ARMS))
    kinds = draw(st.lists(st.sampled_from(list(VALUES)), min_size=1, max_size=4))
    index = draw(st.permutations(list(range(len(doses))) * 2))
    columns = []
    for k, kind in enumerate(kinds):
        # The first endpoint is never missing, so that nobody is left out.
        statuses = [OBSERVED] * 3 + [BELOW, ABOVE] * (kind != "binary") + [MISSING] * (k > 0)
        cell = st.tuples(VALUES[kind], st.sampled_from(statuses))
        columns.append([(x, OBSERVED) for x in FIRST[kind]] + [draw(cell) for _ in index[2:]])
    return doses, index, {f"Y{k}": kind for k, kind in enumerate(kinds)}, columns


def as_frame(doses, index, kinds, columns, mark):
    def text(value, status):
        return None if status == MISSING else SIGNS[status] + f"{value:.12g}".replace(".", mark)

    frame = pd.DataFrame({"ID": [f"P{i}" for i in range(len(index))]})
    frame["Dose"] = [doses[j] for j in index]
    for name, cells in zip(kinds, columns, strict=True):
        exact = all(status == OBSERVED for _, status in cells)
        frame[name] = [cell[0] if exact else text(*cell) for cell in cells]
    return frame


def write_xls(frame, path):
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for i, row in enumerate([frame.columns, *frame.to_numpy()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, None if pd.isna(cell) else cell)
    book.save(path)


WRITERS = {
    "csv": lambda f, p: f.to_csv(p, index=False),
    "tsv": lambda f, p: f.to_csv(p, index=False, sep="\t", encoding="utf-16"),
    "european": lambda f, p: f.to_csv(p, index=False, sep=";", decimal=",", encoding="cp1252"),
    "gz": lambda f, p: p.write_bytes(gzip.compress(f.to_csv(index=False).encode(), mtime=0)),
    "xlsx": lambda f, p: f.to_excel(p, index=False, startrow=2),
    "xls": write_xls,
    "xpt": lambda f, p: pyreadstat.write_xport(f, p, file_format_version=5),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "parquet": lambda f, p: f.to_parquet(p),
}


@pytest.mark.parametrize("way", WRITERS)
@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(trials(), st.sampled_from(["wide", "long", "adam"]))
def test_any_trial_reads_back_the_same(tmp_path_factory, way, truth, shape):
    doses, index, kinds, columns = truth
    path = tmp_path_factory.getbasetemp() / f"valid.{way}"
    frame = as_frame(*truth, mark="," if way == "european" else ".")
    reader, options = cd.read_trial, {"dose": "Dose", "endpoints": list(kinds), "patient": "ID"}
    if shape != "wide":
        frame = frame.melt(["ID", "Dose"], var_name="PARAMCD", value_name="AVAL")
        if frame["AVAL"].dtype == object:
            mark = "," if way == "european" else "."
            frame["AVAL"] = [
                None if pd.isna(x) else str(x).replace(".", mark) for x in frame["AVAL"]
            ]
        options |= {"analyte_column": "PARAMCD", "value_column": "AVAL"}
    if shape == "adam":
        frame = frame.rename(columns={"ID": "USUBJID", "Dose": "TRTP"}).assign(AVISIT="Day 8")
        reader = cd.read_adam
        options = {"parameters": list(kinds), "visit": "Day 8", "baseline": False}
    WRITERS[way](frame, path)

    trial = quietly(reader, path, kinds=kinds, **options)
    values, status = np.array(columns).T
    assert (trial.doses, trial.control, trial.order_known) == (doses, doses[0], True)
    assert trial.dose_index.tolist() == index and trial.status.tolist() == status.tolist()
    np.testing.assert_allclose(trial.values, np.where(status == MISSING, np.nan, values), 1e-12)
    again = read_six(trial.to_frame(), dose="dose", endpoints=list(kinds), kinds=trial.kinds)
    assert again.checksum == trial.checksum


@pytest.fixture(scope="module", params=WRITERS)
def sound_file(request, tmp_path_factory):
    WRITERS[request.param](SIX, path := tmp_path_factory.mktemp("damage") / f"t.{request.param}")
    return path, path.read_bytes()


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.floats(0, 1), st.binary(max_size=6), st.sampled_from([None, 0, 3, 10**6]))
def test_any_damaged_file_gives_a_trial_or_our_error(sound_file, place, junk, cut):
    path, raw = sound_file
    at = int(place * len(raw))
    path.write_bytes(raw[:at] + junk + raw[at + (len(junk) if cut is None else cut) :])
    with contextlib.suppress(cd.DataError):
        assert not (read_six(path).values <= 0).any()


JUNK = st.sampled_from([None, "", "Y", "N", "<1", "BLQ", "HALFLLOQ", "1:40", "Mean", "a b c", True])


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11), JUNK | st.floats()), max_size=8),
    st.sampled_from(list(VALUES)),
)
def test_any_damaged_records_give_a_trial_or_our_error(changes, kind):
    rows = [
        [who, dose, "Y", visit, value, 1, "Y" * (visit == 0), value, 0.5, "", "N", ""]
        for i, (who, dose) in enumerate(zip(SIX["ID"], SIX["Dose"], strict=True))
        for visit, value in ((0, 1), (8, i % 2 if kind == "binary" else 2**i))
    ]
    for i, j, cell in changes:
        rows[i][j] = cell
    names = "USUBJID TRTP PARAMCD AVISIT AVAL BASE ABLFL LBSTRESC LBLLOQ DTYPE LOQFL AVALC"
    frame, common = pd.DataFrame(rows, columns=names.split()), {"visit": 8, "kinds": {"Y": kind}}
    lab = {"dose": "TRTP", "endpoints": ["Y"], "patient": "USUBJID", "visit_column": "AVISIT"}
    lab |= {"baseline_visit": 0, "analyte_column": "PARAMCD", "value_column": "AVAL"}
    for reader, options in ((cd.read_adam, {"parameters": ["Y"]}), (cd.read_trial, lab)):
        with contextlib.suppress(cd.DataError):
            lower, upper = quietly(reader, frame, **common, **options).bounds
            assert (lower <= upper).all()
