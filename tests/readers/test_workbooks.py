"""What a workbook shows is what is read."""

import zipfile

import openpyxl
import pytest
import xlwt

import cobradose_stan as cd
from cobradose_stan.readers.formats.number_formats import formatted
from cobradose_stan.readers.values.cells import Column, Limits, parse_cell
from cobradose_stan.trial.status import ABOVE, BELOW
from tests.readers.tables import AWKWARD, SIX, A, cells_of, notes_of, read_six


@pytest.fixture
def page():
    sheet = openpyxl.Workbook().active
    for row in [SIX.columns, *SIX.to_numpy()]:
        sheet.append(list(row))
    return sheet


@pytest.fixture
def path(tmp_path):
    return tmp_path / "t.xlsx"


def saved(page, path):
    page.parent.save(path)
    return path


def rewritten(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new) if name == part else content)
    return path


def test_errors_and_uncalculated_formulas_are_named(page, path):
    page["C4"] = "=2.8/2"
    for source, message in [
        (AWKWARD / "div0.xlsx", "#DIV/0!.*zero baseline"),
        (AWKWARD / "formula_zero_cache.xlsx", "=2.8/2.*uncalculated"),
        (saved(page, path), "=2.8/2.*uncalculated"),
    ]:
        with pytest.raises(cd.DataError, match=f'row 4, column "A".*{message}'):
            read_six(source, limits={"A": 0.5})


def test_a_calculated_formula_is_its_result(path):
    path.write_bytes((AWKWARD / "formula_zero_cache.xlsx").read_bytes())
    rewritten(path, "xl/workbook.xml", b' fullCalcOnLoad="1"', b"")
    assert cells_of(read_six(path, limits={"A": 0.5}))[2] == (BELOW, 0.5)


@pytest.mark.parametrize("name", ["stray_XFD6000", "stray_corner", "stray_other_sheet"])
def test_a_stray_cell_costs_nothing(name):
    trial = read_six(AWKWARD / f"{name}.xlsx")
    assert trial.arms == (2, 2, 2) and ("XFD1048576" in notes_of(trial)) == ("corner" in name)


def test_hidden_rows_are_included_and_named(page, path):
    page.row_dimensions[3].hidden = page.row_dimensions[20].hidden = True
    trial = read_six(saved(page, path))
    assert cells_of(trial) == A and "row 3: hidden" in notes_of(trial)


def test_merged_doses_are_read_and_merged_measurements_refused(page, path):
    for cells in ("B2:B3", "B4:B5", "B6:B7"):
        page.merge_cells(cells)
    assert read_six(saved(page, path)).checksum == read_six(SIX).checksum
    page.merge_cells("C4:C5")
    with pytest.raises(cd.DataError, match='row 5, column "A".*merged'):
        read_six(saved(page, path))


def test_a_two_row_header():
    path = AWKWARD / "two_row_header.xlsx"
    trial = read_six(path, endpoints=["IL6 Day 8"], baselines=["IL6 Day 1"])
    assert cells_of(trial) == A and "two rows" in notes_of(trial)
    with pytest.raises(cd.DataError, match='two-row header.*"CRP Day 8"'):
        read_six(path, endpoints=["IL6", "CRP"])


def test_percent_formats(page, path):
    for row in range(2, 8):
        page.cell(row, 3, A[row - 2] / 100).number_format = "0.0%"
    page["C4"] = "<0.5%"
    trial = read_six(saved(page, path))
    assert cells_of(trial)[:3] == [0.011, 0.009, (BELOW, 0.005)] and "fractions" in notes_of(trial)
    page["C4"] = "<0.5"
    with pytest.raises(cd.DataError, match="row 4.*another scale"):
        read_six(saved(page, path))


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ('"<"0.0', (0.25, BELOW)),
        (r"\>\ 0.00", (0.25, ABOVE)),
        ('[<0.5]"<0.5";0.0', (0.5, BELOW)),
        ('[<0.1]"<0.1";0.0', (0.25, 0)),
        ('[Red][<=0.25]"BLQ";General', (0.3, BELOW)),
        ('0.0;"<"0.0', (0.25, 0)),
        ("#,##0.00_);(#,##0.00)", (0.25, 0)),
        ("0.00E+00", (0.25, 0)),
    ],
)
def test_limits_shown_by_a_format(code, expected):
    assert parse_cell(formatted(0.25, code), Column("A", limits=Limits(0.3))) == expected


def test_units_shown_by_a_format(page, path):
    for row, (amount, unit) in enumerate([(0, "mg"), (500, "µg"), (1, "mg")] * 2, start=2):
        page.cell(row, 2, amount).number_format = f'0 "{unit}"'
        page.cell(row, 3).number_format = '0.0 "pg/mL"'
    trial = read_six(saved(page, path))
    assert trial.doses == ("0 mg", "500 µg", "1 mg") and not trial.notes


def test_a_workbook_with_odd_styles_is_read_by_its_values(page, path):
    odd = "xl/styles.xml", b'patternType="gray125"', b'patternType="odd"'
    assert cells_of(read_six(rewritten(saved(page, path), *odd))) == A
    page["C4"] = "#DIV/0!"
    assert "holds an error" in notes_of(read_six(rewritten(saved(page, path), *odd)))
    page["XFD1048576"] = "x"
    with pytest.raises(cd.DataError, match="XFD1048576"):
        read_six(rewritten(saved(page, path), *odd))


def test_the_old_format_is_read_as_fully(tmp_path):
    book, path = xlwt.Workbook(), tmp_path / "t.xls"
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for i, row in enumerate([SIX.columns, *SIX.to_numpy()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    sheet.write_merge(1, 2, 1, 1, "Placebo")
    sheet.write(3, 2, 0.5, xlwt.easyxf(num_format_str='"<"0.0'))
    sheet.row(5).hidden = True
    book.save(path)
    trial = read_six(path)
    assert trial.arms == (2, 2, 2) and cells_of(trial)[2] == (BELOW, 0.5)
    assert "row 6: hidden" in notes_of(trial)
    sheet.row(4).set_cell_error(2, "#DIV/0!")
    book.save(path)
    with pytest.raises(cd.DataError, match="row 5.*#DIV/0!"):
        read_six(path)


def test_an_open_document_sheet(tmp_path):
    def row(cells, gap=0):
        filled = [
            f'<table:table-cell office:value-type="string"><text:p>{c}</text:p>' for c in cells
        ]
        empty = f'<table:table-cell table:number-columns-repeated="{gap}"/>' * bool(gap)
        return (
            f"<table:table-row>{empty}{'</table:table-cell>'.join([*filled, ''])}</table:table-row>"
        )

    def write(rows):
        with zipfile.ZipFile(path := tmp_path / "t.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
        return path

    table = "".join(map(row, [SIX.columns, *SIX.to_numpy()]))
    assert read_six(write(table)).checksum == read_six(SIX).checksum
    with pytest.raises(cd.DataError, match="cell XFD320"):
        read_six(write(table + row([]) * 312 + row(["x"], gap=16383)))


@pytest.mark.parametrize("cells", [["None", None], [None, "None"]])
def test_a_filter_tells_a_blank_from_the_word_none(page, path, cells):
    for i, cell in enumerate(["Other drugs", *cells * 3], start=1):
        page.cell(i, 5, cell)
    for sought, cell in (("None", "None"), ("", None)):
        trial = read_six(saved(page, path), where={"Other drugs": sought})
        assert cells_of(trial) == A[cells.index(cell) :: 2]


def test_one_number_in_two_formats_is_two_visits_or_two_doses(page, path):
    page["E1"] = "Visit"
    for i, unit in enumerate(["Day", "Week"] * 3, start=2):
        page.cell(i, 5, 1).number_format = f'"{unit}" 0'
    assert cells_of(read_six(saved(page, path), where={"Visit": "Week 1"})) == A[1::2]

    page["A3"] = "P1"
    for cell, unit in (("B2", "mg"), ("B3", "g")):
        page[cell], page[cell].number_format = 5, f'0 "{unit}"'
    with pytest.raises(cd.DataError, match='differ in Dose \\("5 mg", "5 g"\\)'):
        read_six(saved(page, path), patient="ID", replicates=True)
