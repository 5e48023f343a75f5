"""Each way of saving a table gives the same trial, or a message that names the cause."""

import contextlib

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cobradose_stan as cd
from cobradose_stan.readers import sources
from tests.helpers import FIXTURES

CLEAN = "dose,a,b\nplacebo,0.72,1250.5\nplacebo,1.234,980\n5 µg,0.5,1430\n5 µg,1.77,12\n"
VALUES = [[0.72, 1250.5], [1.234, 980], [0.5, 1430], [1.77, 12]]
FRAME = pd.DataFrame(VALUES, columns=["a", "b"]).assign(dose=["placebo"] * 2 + ["5 µg"] * 2)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "a stray byte": b"note \xe9\n" + CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "commas in one column": CLEAN.replace(",", ";").replace("1250.5", "1250,5").encode(),
    "thousands": EUROPEAN.replace("1250,5", "1.250,5").replace("1430", "1.430").encode(),
    "quoted thousands": CLEAN.replace("1250.5", '"1,250.5"').encode(),
    "spaced thousands": EUROPEAN.replace("1430", "1\u00a0430").encode(),
    "sep line": b"sep=;\n" + EUROPEAN.encode(),
    "title": b"Study 12, final data, locked, v2\n\n" + CLEAN.encode(),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "case": CLEAN.replace("dose,a,b", "DOSE,A,b\u200b").replace("placebo,1", "PLACEBO ,1").encode(),
    "trailing delimiter": CLEAN.replace("\n", ",\n").encode(),
}
pytestmark = pytest.mark.filterwarnings("ignore::cobradose_stan.DataWarning")


def read(path, **options):
    return cd.read_trial(path, dose="dose", endpoints=["a", "b"], **options)


def assert_same(trial):
    assert trial.doses == ("placebo", "5 µg") and trial.arms == (2, 2)
    np.testing.assert_allclose(trial.values, VALUES, rtol=1e-14)
    assert trial.checksum == read(FRAME).checksum


@pytest.mark.parametrize("name", SAME)
def test_text_files(tmp_path, name):
    (path := tmp_path / "t.csv").write_bytes(SAME[name])
    assert_same(read(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1430", '"1,430"'), r'row 4, column "b".*1.43 or 1430.*decimal='),
        ("dose;a;b\n0;1.250;2\n0;1.350;3\n1;2.100;4\n", "1.25 or 1250"),
        (CLEAN.replace("0.5,", '"0,5",'), "row 4.*decimal mark"),
        (CLEAN.replace("0.72", "0,72"), "row 2 has 4 cells"),
        (CLEAN.replace("5 µg,0.5", '"5 µg,0.5'), "row 4 opens a quote"),
        (CLEAN + "Total,4.2,3672\n", "row 6.*summary"),
        (CLEAN.replace("dose,a,b", "dose,a,a"), '2 columns are named "a"'),
        ("Title\ndose,a,c\n0,1,2\n", 'no column "b". Its columns are: "dose", "a", "c"'),
        ("dose,a,b\n", "no patients"),
        (" \n", "is empty"),
        (CLEAN.replace("980", "98\0"), "line 3 holds a NUL"),
        ("dose,a,b\n0,1,\n0,2\n1,2,3\n", "row 3: fewer cells"),
    ],
)
def test_faulty_text(tmp_path, text, message):
    (path := tmp_path / "t.csv").write_text(text, encoding="utf-8")
    with pytest.raises(cd.DataError, match=f"t.csv.*{message}"):
        read(path)


def test_the_named_arguments_settle_ambiguity(tmp_path):
    (path := tmp_path / "t.csv").write_bytes("dose;a;b\nč0;1.250;2\nč1;1.350;3\n".encode("cp1250"))
    with pytest.warns(cd.DataWarning, match="encoding="):
        assert read(path, decimal=",").values[0, 0] == 1250
    trial = read(path, decimal=".", encoding="cp1250")
    assert trial.values[0, 0] == 1.25 and trial.doses == ("č0", "č1")


def test_excel(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as book:
        pd.DataFrame({"note": ["read me"]}).to_excel(book, sheet_name="About")
        FRAME.to_excel(book, sheet_name="Day 8", startrow=3, startcol=1, index=False)
    assert_same(read(path))
    with pd.ExcelWriter(path, mode="a") as book:
        FRAME.assign(a=[1, -1, 2, 3]).to_excel(book, sheet_name="Day 15", startrow=3)
    with pytest.raises(cd.DataError, match='"Day 8", "Day 15".*sheet='):
        read(path)
    assert_same(read(path, sheet="day 8"))
    assert_same(read(path, sheet=1))
    with pytest.raises(cd.DataError, match='sheet "Day 15", row 6, column "a"'):
        read(path, sheet="Day 15")
    with pytest.raises(cd.DataError, match='no sheet "x".*"About"'):
        read(path, sheet="x")


def test_sas(tmp_path):
    pyreadstat.write_xport(FRAME, path := tmp_path / "t.xpt", file_format_version=5)
    assert_same(read(path))
    assert_same(read(FIXTURES / "simulated.sas7bdat"))


@pytest.mark.filterwarnings("ignore:The default value of 'encoding'")
def test_a_sas_zero_stays_zero(tmp_path):
    frame = FRAME.assign(a=[0, 1, 2, 3.0])
    pyreadstat.write_xport(frame, path := tmp_path / "t.xpt", file_format_version=5)
    for source in (path, pd.read_sas(path)):
        with pytest.raises(cd.DataError, match="0 is not positive"):
            read(source)
        assert read(source, limits={"a": 0.1}).status[0, 0] == -1


@pytest.mark.parametrize("name", ["t.xlsx", "t.xpt", "t.sas7bdat", "absent.csv", ""])
def test_unreadable_files(tmp_path, name):
    if name.startswith("t."):
        (tmp_path / name).write_bytes(b"PK\x03\x04" * (name == "t.xlsx") + b"x" * 160)
    with pytest.raises(cd.DataError, match=name or "directory"):
        read(tmp_path / name)


def test_size_limits(tmp_path):
    with (path := tmp_path / "t.csv").open("wb") as file:
        file.truncate(sources.MAX_FILE_BYTES + 1)
    with pytest.raises(cd.DataError, match="200 MB"):
        read(path)
    path.write_text("dose,a,b\n" + "0,1,2\n" * 100_001)
    with pytest.raises(cd.DataError, match="100,000 rows"):
        read(path)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 20),
    st.binary(max_size=8) | st.sampled_from([b'"', b",", b"\n"]),
)
def test_any_damage_gives_a_trial_or_our_error(tmp_path_factory, at, cut, junk):
    path, raw = tmp_path_factory.getbasetemp() / "fuzz.csv", CLEAN.encode()
    path.write_bytes(raw[:at] + junk + raw[at + cut :])
    with contextlib.suppress(cd.DataError):
        assert not (read(path).values <= 0).any()
