"""What a file shows is what it means, in each format. All values are invented."""

import gzip
import json
import zipfile
import zlib

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from tests.readers.tables import SIX, A, cells_of, notes_of, read, read_six, refusal, shown, table

UP, STRUCK = {"vertAlign": "superscript"}, {"strike": True}
COLUMNS = [("ID", "string"), ("Dose", "string"), ("A", "decimal"), ("B", "double")]
ROWS = [[who, dose, f"{a}", b] for who, dose, a, b in SIX.to_numpy().tolist()]
TOP = {"datasetJSONVersion": "1.1.0", "records": 6, "name": "ADLB"}
TOP["columns"] = [{"name": name, "dataType": kind} for name, kind in COLUMNS]
LINES = "\n".join(map(json.dumps, [TOP, *ROWS])).encode()


def workbook(path, cells, struck=()):
    """Write SIX, but for some cells, each a list of text or (text, font)."""
    rows = [list(SIX), *SIX.to_numpy().tolist()]
    if path.suffix == ".xls":
        sheet = (book := xlwt.Workbook()).add_sheet("S")
        fonts = {"vertAlign": xlwt.easyfont("escapement superscript")}
        fonts["strike"] = xlwt.easyfont("struck_out on")
        for i, j, value in ((i, j, x) for i, row in enumerate(rows) for j, x in enumerate(row)):
            if (i, j) in cells:
                runs = [r if isinstance(r, str) else (r[0], fonts[min(r[1])]) for r in cells[i, j]]
                sheet.write_rich_text(i, j, runs)
            else:
                sheet.write(i, j, value, xlwt.easyxf("font: struck_out on" * ((i, j) in struck)))
    else:
        sheet = (book := openpyxl.Workbook()).active
        for row in rows:
            sheet.append(row)
        for (i, j), runs in cells.items():
            blocks = [
                r if isinstance(r, str) else TextBlock(InlineFont(**r[1]), r[0]) for r in runs
            ]
            sheet.cell(i + 1, j + 1).value = CellRichText(blocks)
        for i, j in struck:
            sheet.cell(i + 1, j + 1).font = Font(strike=True)
    book.save(path)
    return path


@pytest.fixture(params=["xlsx", "xls"])
def path(request, tmp_path):
    return tmp_path / f"trial.{request.param}"


@pytest.mark.parametrize(
    "runs", [["1.4", ("2", UP)], ["2×10", ("3", UP)], [("1", UP), "4"], [("1", STRUCK), "4"]]
)
def test_raised_or_struck_digits_never_join_a_value(path, runs):
    assert "row 4" in refusal(workbook(path, {(3, 2): runs}), read_six)


def test_raised_digits_in_doses_and_headers(path):
    cells = {(i, 1): ["5×10", (str(8 + (i > 4)), UP), " vp/m", ("2", UP)] for i in (3, 4, 5, 6)}
    cells[0, 2] = ["A/mm", ("3", UP)]
    trial = read_six(workbook(path, cells), endpoints=["A/mm3"])
    assert trial.doses[1:] == ("5×10^8 vp/m2", "5×10^9 vp/m2") and trial.order_known
    assert "raised digit" in refusal(workbook(path, {(3, 1): ["5", ("1", UP), " mg"]}), read_six)


def test_raised_digits_in_text_files():
    assert "raised digit" in refusal(table("Dose,A|0,1|5¹,2|5,3"), endpoints=["A"])
    assert "2¹" in refusal(table("Dose,A|0,1|5,2¹|5,3"), endpoints=["A"], kinds={"A": "ordinal"})


def test_only_struck_cells_that_are_read_matter(path):
    trial = read_six(workbook(path, {}, struck=[(2, 2), (5, 3)]), endpoints=["A"])
    assert cells_of(trial) == A and "row 3: struck through" in notes_of(trial)


def test_fonts_that_cannot_be_seen_are_named(tmp_path):
    def cell(text):
        text = f"<text:p>{text}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'

    rows = [list(SIX), *SIX.to_numpy().tolist()]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    for style in ("", '<style:text-properties style:text-position="super 58%"/>'):
        with zipfile.ZipFile(path := tmp_path / "trial.ods", "w") as file:
            file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            sheet = f'<table:table table:name="S">{body}</table:table>'
            file.writestr(
                "content.xml", f"<office:document-content>{style}{sheet}</office:document-content>"
            )
        assert ("raised or struck" in notes_of(read_six(path))) == bool(style)


@pytest.mark.parametrize("delimiter", ",\t")
@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("Dose,A|0,850|0,1.234|5,12.500", {}, "850 1234 12500"),
        ("Dose,A|0,1.280|0,2.560|5,10.240", {"kinds": {"A": "titre"}}, "1280 2560 10240"),
        ("Dose,A,B|0,1.200,400|0,2.100,700|5,4.500,900", {"baselines": ["B"]}, "3 3 5"),
        ("Dose,A|500,2|500,3|1.000,4", {}, "2 3 4"),
        ("Dose,A|500 mg,2|500 mg,3|1.000 mg,4", {}, "2 3 4"),
    ],
)
def test_a_dot_that_may_group_thousands(tmp_path, delimiter, text, options, values):
    table(text).to_csv(path := tmp_path / "lab.txt", sep=delimiter, index=False)
    assert 'decimal=","' in refusal(path, endpoints=["A"], **options)
    trial = read(path, endpoints=["A"], decimal=",", **options)
    assert shown(trial) == values and trial.dose_index.tolist() == [0, 0, 1]
    if "kinds" not in options:
        assert len(read(path, endpoints=["A"], decimal=".", **options)) == 3


@pytest.mark.parametrize(
    "cells",
    ["1.280 2.560 3.125", "2 1.234 3.456", "640 1.280 2.5", "0.125 1.250 640", ">100 1.280 2.500"],
)
def test_three_decimals_are_still_decimals(cells):
    trial = read(pd.DataFrame({"Dose": [0, 0, 5], "A": cells.split()}), endpoints=["A"])
    assert trial.values[:, 0].tolist() == [float(cell.lstrip(">")) for cell in cells.split()]


def test_labels_of_counts_and_answers(tmp_path):
    frame = pd.DataFrame({"Dose": [0, 0, 5, 5], "G": [1, 2, 2, 3], "R": [1, 2, 1, 1]})
    labels = {"G": {1: "Grade 0", 2: "Grade 1", 3: "Grade 2"}, "R": {1: "Negative", 2: "Positive"}}
    pyreadstat.write_sav(frame, path := tmp_path / "t.sav", variable_value_labels=labels)
    options = {"endpoints": ["G", "R"], "kinds": {"G": "count", "R": "binary"}}
    trial = read(path, **options)
    assert '"Grade 0"' in notes_of(trial) and shown(trial, 1) == "0 1 0 0"
    trial = read(path, codes={"G": {f"Grade {k}": k for k in range(3)}}, **options)
    assert shown(trial) == "0 1 1 2" and not trial.notes


def test_statas_other_missing_codes_stay_missing(tmp_path):
    frame = pd.DataFrame({"Dose": [0, 0, 5, 5, 5], "A": [1.5, "a", "b", 2.5, "c"]})
    labels = {"A": {"a": "Not done", "b": "below LLOQ"}}
    pyreadstat.write_dta(
        frame, path := tmp_path / "t.dta", missing_user_values={"A": [*"abc"]},
        variable_value_labels=labels,
    )  # fmt: skip
    assert shown(read(path, endpoints=["A"], limits={"A": 1})) == "1.5 <1 2.5"


def transport(path, frame, name, version=5):
    pyreadstat.write_xport(frame, path, table_name=name, file_format_version=version)
    return path.read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_several_data_sets(tmp_path, version):
    path = tmp_path / "all.xpt"
    sets = {"DM": SIX[["ID"]], "LB": SIX, "OLD": SIX[2:]}
    first, *others = (transport(path, frame, name, version) for name, frame in sets.items())
    path.write_bytes(first + others[0][240:])
    assert cells_of(read_six(path)) == A
    path.write_bytes(first + others[0][240:] + others[1][240:])
    assert '"LB", "OLD". Choose one with sheet=' in refusal(path, read_six)
    assert cells_of(read_six(path, sheet="old")) == A[2:]


def test_real_zeros_are_not_padding(tmp_path):
    frame = pd.DataFrame({"Dose": [5.0, 5, 0, 0], "A": [1.0, 1, 1, 0]})
    options = {"endpoints": ["A"], "kinds": {"A": "binary"}}
    raw = transport(path := tmp_path / "t.xpt", frame, "T")
    trial = read(path, **options)
    assert trial.arms == (2, 2) and not trial.notes
    path.write_bytes(raw.rstrip(b" ").ljust(len(raw), b"\0"))
    assert "may be padding" in notes_of(read(path, **options))


def test_zeros_that_are_longer_than_any_padding_are_patients(tmp_path):
    frame = pd.DataFrame({"Dose": [5.0] * 3 + [0] * 5, "A": [1.0] * 3 + [0] * 5, "B": 0.0})
    frame = frame.assign(C=0.0, D=0.0, E=0.0, F=0.0, G=0.0, H=0.0, J=0.0, K=0.0)[:7]
    raw = transport(path := tmp_path / "t.xpt", frame, "T")
    path.write_bytes(raw.rstrip(b" ").ljust(len(raw), b"\0"))
    trial = read(path, endpoints=["A"], kinds={"A": "binary"})
    assert trial.arms == (4, 3) and not trial.notes


def version_1_0():
    items = [{"name": "ITEMGROUPDATASEQ", "type": "integer"}]
    items += [{"name": name, "type": kind} for name, kind in COLUMNS]
    group = {"records": 6, "items": items, "itemData": [[i, *row] for i, row in enumerate(ROWS)]}
    return {"datasetJSONVersion": "1.0.0", "clinicalData": {"itemGroupData": {"IG.LB": group}}}


@pytest.mark.parametrize(
    ("name", "raw"),
    [
        ("a.json", json.dumps({"rows": ROWS} | TOP, indent=2).encode("utf-8-sig")),
        ("a.json", json.dumps(version_1_0()).encode()),
        ("a.ndjson", LINES.replace(b"\n", b"\r\n") + b"\r\n"),
        ("a.dsjc", zlib.compress(LINES)),
        ("a.dsjc", gzip.compress(LINES, mtime=0)),
    ],
    ids=["1.1", "1.0", "lines", "zlib", "gzip"],
)
def test_dataset_json(tmp_path, name, raw):
    (path := tmp_path / name).write_bytes(raw)
    trial = read_six(path)
    assert trial.checksum == read_six(SIX).checksum and not trial.notes


def test_dataset_jsons_decimals_and_nulls(tmp_path):
    cells = ["1,250", "1.250", None, "640", "", "2"]
    rows = [[*row[:2], cell, row[3]] for row, cell in zip(ROWS, cells, strict=True)]
    (path := tmp_path / "a.json").write_text(json.dumps(TOP | {"rows": rows}))
    assert shown(read_six(path)) == "1250 1.25 _ 640 _ 2"


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (LINES.rpartition(b"\n")[0], "says that it has 6 records, but holds 5"),
        (LINES.replace(b'"P2", ', b""), "row 2"),
        (LINES[:-9], "not a Dataset-JSON file"),
        (b'{"datasetJSONVersion": "1.1.0"}', "not a Dataset-JSON file"),
    ],
    ids=["short", "ragged", "cut", "bare"],
)
def test_damaged_dataset_json(tmp_path, raw, message):
    (path := tmp_path / "a.ndjson").write_bytes(raw)
    assert message in refusal(path, read_six)
