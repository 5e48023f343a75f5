"""What stands beside a value, and what a column's name says of it. All values are invented."""

import pandas as pd
import pytest

import cobradose_stan as cd
from tests.readers.tables import advised, notes_of, quietly, read, refusal, shown, table

DOSES, VALUES, PLAIN = [0, 0, 0, 5, 5], [0.5, 0.8, 1.9, 2.2, 7.5], "0.5 0.8 1.9 2.2 7.5"
LONG = {"patient": "ID", "analyte_column": "Test", "value_column": "Result", "endpoints": ["CRP"]}


def wide(columns, **options):
    frame = pd.DataFrame({"Dose": DOSES} | columns)
    return read(frame, **{"endpoints": ["CRP"]} | options)


def long(columns, test="CRP", **options):
    columns = {"ID": [*"abcde"], "Test": test, "Result": VALUES} | columns
    return wide(columns, **LONG | {"endpoints": [test]} | options)


def first(cell, rest=""):
    return [cell, *[rest] * 4]


@pytest.mark.parametrize(
    "name", ["CRP_sign", "crp operator", "CRPFLAG", "Qualifier CRP", "Sign", "Unnamed: 1"]
)
def test_a_values_own_sign_is_read(name):
    trial = wide({name: ["<", "=", "", None, ">"], "CRP": VALUES, "ALT": VALUES})
    assert shown(trial) == "<0.5 0.8 1.9 2.2 >7.5" and name in notes_of(trial)
    assert not wide({"ALT": VALUES, "CRP_sign": first("<"), "CRP": VALUES}, endpoints=["ALT"]).notes


def test_signs_in_long_tables_and_of_baselines():
    assert shown(long({"Modifier": first("LT")})).startswith("<0.5 0.8")
    columns = {"CRP pre": VALUES, "CRP pre sign": first("<"), "CRP": [2, 4, 1.9, 1.1, 15]}
    assert shown(wide(columns, baselines=["CRP pre"])) == ">4 5 1 0.5 2"


def test_a_sign_that_may_be_anothers_is_only_named():
    for trial in (wide({"CRP": VALUES, "Sign": first("<")}), long({"Ref op": first("<")})):
        assert shown(trial) == PLAIN and "is not read" in notes_of(trial)


@pytest.mark.parametrize(
    "flag",
    [
        {"CRP_flag": first("BLQ")},
        {"Comment": first("< LLOQ", "ok")},
        {"CRP BLQ": first(1, 0)},
        {"BLQ": first("Y", "N")},
        {"crp_below_lod": first(True, False)},
        {"Range": first("Below Detection Range", "In Detection Range")},
    ],
)
def test_a_range_flag_censors_at_the_limit(flag):
    for reader, columns in ((wide, {"CRP": VALUES} | flag), (long, flag)):
        if reader is long and "crp" in next(iter(flag)).lower():
            continue
        assert shown(reader(columns, limits={"CRP": 0.6})) == "<0.6 0.8 1.9 2.2 7.5"
        trial = reader(columns)
        assert shown(trial) == PLAIN and 'limits={"CRP"' in notes_of(trial)


@pytest.mark.parametrize("flag", ["Out of range", "Below range", "ND", "< Low Std"])
def test_a_vague_flag_is_only_named(flag):
    trial = wide({"CRP": VALUES, "Flag": first(flag)}, limits={"CRP": 0.4})
    assert shown(trial) == PLAIN and "may flag CRP" in notes_of(trial)


def test_cdiscs_limits_and_flags_are_not_taken_for_blq():
    trial = long({"Result": [1.5, 2, 3, 4, 5], "LBLLOQ": 1, "LBLOD": 1})
    assert shown(trial) == "1.5 2 3 4 5" and not trial.notes
    trial = long({"LBLLOQ": 0.1, "LBULOQ": 7.5, "LBLOQFL": ["", "", "", "", "Y"]})
    assert shown(trial) == "0.5 0.8 1.9 2.2 >7.5"
    trial = long({"LBLLOQ": 0.6, "BLQFL": first("Y")})
    assert shown(trial).startswith("<0.6 ") and not trial.notes


def test_a_flag_takes_the_records_own_limit():
    flags = ["", "", "", "", "Above Fit Curve Range"]
    trial = long({"Result": [*VALUES[:4], None], "Flag": flags, "ULOQ": 50})
    assert shown(trial) == "0.5 0.8 1.9 2.2 >50"
    trial = long({"Flag": flags}, limits={"CRP": 0.1})
    assert shown(trial) == PLAIN and "may flag CRP" in notes_of(trial)
    assert "beyond this limit" in notes_of(wide({"CRP": VALUES, "CRP_LLOQ": 1}))


@pytest.mark.parametrize(
    "other",
    [
        {"IL6": first("BLQ", "3.1")},
        {"IL6": "BLQ"},
        {"IL6": VALUES, "IL6_flag": first("BLQ")},
        {"CRP_flag": first("LOW", "NORMAL")},
        {"CRP_flag": first("> LLOQ", "Above LOD")},
        {"CRP_flag": first("Above normal range", "In Detection Range")},
        {"CRP above LOD": first("Y", "N")},
        {"LLOQ": 0.1},
        {"IL6": VALUES, "LLOQ": 1},
        {"days": VALUES, "cens": first(1, 0)},
        {"days": VALUES, "CNSR": first(1, 0)},
        {"Weight": VALUES, "Unit": first("kg", "lb")},
        {"CRP unit": first("µg/L", "ug/l")},
        {"IL6": VALUES, "IL6 unit": first("pg/mL", "ng/mL")},
        {"Status": first("Withdrawn", "Completed")},
    ],
)
def test_columns_about_other_things_raise_no_alarm(other):
    trial = wide({"CRP": VALUES} | other)
    assert shown(trial) == PLAIN and not trial.notes


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"PFS": VALUES, "OS": VALUES, "OS_CNSR": 1, "PFS_CNSR": first(2, 0)}, "PFS"),
        ({"Days to onset": VALUES, "CNSR": first(1, 0)}, "Days to onset"),
        ({"AVAL": VALUES, "PARAM": "Time to relief", "CNSR": first("1", "0")}, "AVAL"),
    ],
)
def test_cnsr_in_wide_tables(columns, name):
    assert shown(wide(columns, endpoints=[name])) == ">0.5 0.8 1.9 2.2 7.5"


def test_cnsr_in_adam_and_flags_of_unknown_sense():
    adtte = pd.DataFrame({"USUBJID": [*"abcde"], "TRTP": DOSES, "PARAMCD": "OS", "AVAL": VALUES})
    adtte = adtte.assign(PARAMTYP="DERIVED", CNSR=first(1, 0))
    message = refusal(adtte, cd.read_adam, parameters=["OS"])
    trial = quietly(cd.read_adam, adtte, parameters=["OS"], **advised(message, "baseline"))
    assert shown(trial) == ">0.5 0.8 1.9 2.2 7.5"
    for name in ("censored", "status", "time_event"):
        trial = wide({"time": VALUES, name: first(1, 0)}, endpoints=["time"])
        assert shown(trial) == PLAIN and '"time_CNSR"' in notes_of(trial)
    assert shown(wide({"time": VALUES, "time_CNSR": first(1, 0)}, endpoints=["time"]))[0] == ">"


@pytest.mark.parametrize("name", ["CRP_unit", "CRPU", "CRP units", "Unit"])
def test_a_unit_that_varies_is_named(name):
    assert f"differ in {name}" in notes_of(wide({"CRP": VALUES, name: first("mg/dL", "mg/L")}))


def test_a_unit_away_from_its_value_is_named():
    assert "differ in Unit" in notes_of(wide({"Day": 8, "Unit": first("IU", "mIU"), "CRP": VALUES}))


def test_a_baseline_in_another_unit_is_named():
    after = [2, 4, 1.9, 1.1, 15]
    columns = {"CRP0": VALUES, "CRP0 unit": "mg/dL", "CRP": after, "CRP unit": "mg/L"}
    assert "one unit" in notes_of(wide(columns, baselines=["CRP0"]))
    columns = {"pre (mg/dL)": VALUES, "post (mg/L)": after}
    trial = wide(columns, endpoints=["post (mg/L)"], baselines=["pre (mg/dL)"])
    assert "one unit" in notes_of(trial)


@pytest.mark.parametrize(
    "name", ["R2BASE", "CHG", "PCHG", "Fold rise", "ratio_to_pre", "R2ANRHI", "Score"]
)
@pytest.mark.parametrize("source", ["AVAL", "ISSTRESN"])
def test_limits_never_censor_what_is_derived(name, source):
    columns = {name: VALUES, source: [5, 80, 90, 400, 900], "ISLLOQ": 10, "ISULOQ": 2000}
    trial = long(columns, value_column=name)
    assert shown(trial) == PLAIN and not trial.notes
    marked = {"AVALC": first("<10"), "DTYPE": first("HALFLLOQ"), "Sign": first("<")}
    trial = long(columns | marked, value_column=name)
    assert shown(trial) == PLAIN and "derived from a censored result" in notes_of(trial)


def test_any_column_but_aval_is_not_avals():
    trial = long({"AVAL": [5, 80, 90, 400, 900], "ISLLOQ": 10})
    assert shown(trial) == PLAIN
    grades = {"Result": [0, 0, 1, 2, 4], "AVAL": VALUES, "AVALC": list(map(str, VALUES))}
    assert shown(long(grades, kinds={"CRP": "ordinal"})) == "0 0 1 2 4"


@pytest.mark.parametrize(
    "marks",
    [
        {"PARAMTYP": "DERIVED"},
        {"PARAM": "IgG fold rise"},
        {"PARAM": "Ratio to baseline", "ISSTRESN": 40},
    ],
)
def test_a_derived_parameter_keeps_its_numbers(marks):
    adis = pd.DataFrame({"USUBJID": [*"abcde"], "TRTP": DOSES, "PARAMCD": "X", "AVAL": VALUES})
    adis = adis.assign(ISLLOQ=10, **marks)
    options = {"parameters": ["X"], "baseline": False}
    assert shown(quietly(cd.read_adam, adis.assign(AVALC=first("<10")), **options)) == PLAIN
    bounded = adis.assign(AVALC=["", "", "", "", ">7.5"])
    assert shown(quietly(cd.read_adam, bounded, **options)).endswith(" >7.5")


def test_a_ratio_that_the_lab_reports_keeps_its_limits():
    columns = {"LBSTRESN": VALUES, "LBLLOQ": 0.6}
    assert shown(long(columns, test="Albumin/creatinine ratio")) == "<0.6 0.8 1.9 2.2 7.5"
    trial = long({"LBLLOQ": 0.6}, test="Albumin/creatinine ratio")
    assert shown(trial) == PLAIN and "LBLLOQ were not applied" in notes_of(trial)


@pytest.mark.parametrize("test", ["Titre against Delta", "Fc receptor binding", "EGFR"])
def test_a_name_that_only_sounds_derived_keeps_its_limits(test):
    assert shown(long({"ISLLOQ": 0.6}, test=test)).startswith("<0.6 0.8")


def test_aval_as_a_column_of_a_wide_table():
    columns = {"AVAL": [2, 4, 1.9, 1.1, 15], "AVALC": first("<4"), "BASE": VALUES}
    columns["BASEC"] = ["", "<1", "", "", ""]
    assert shown(wide(columns, endpoints=["AVAL"], baselines=["BASE"])) == "<8 >4 1 0.5 2"


LOGS = [
    "IL6_NPX",
    "VLlog10",
    "lnCRP",
    "CRP ln",
    "IFNG Ct",
    "Cq mean",
    "dCt",
    "lg titre",
    "Urine pH",
]
NOT_LOGS = ["Platelet Ct", "CT volume", "Phosphate", "IgG", "Serology", "LN size", "Catalog"]


@pytest.mark.parametrize("name", LOGS + NOT_LOGS)
def test_logs_are_not_divided_in_silence(name):
    after = [2, 4, 1.9, 1.1, 15]
    for follow_up, baseline in ((name, "before"), ("after", name)):
        columns = {follow_up: after, baseline: VALUES}
        options = {"endpoints": [follow_up], "baselines": [baseline]}
        note = notes_of(wide(columns, **options))
        assert bool(note) == (name in LOGS)
        if note:
            trial = wide(columns, **options, **advised(note, "kinds"))
            assert shown(trial) == "1.5 3.2 0 -1.1 7.5" and not trial.notes


def test_logs_by_their_unit_or_their_assay():
    columns = {"pre": VALUES, "CRP": [2, 4, 1.9, 1.1, 15]}
    for more in (
        {"CRP unit": "log10 IU/mL"},
        {"OlinkID": "OID00482"},
        {"Panel": "Olink Target 96"},
        {"Scale": "log2"},
    ):
        assert "was divided" in notes_of(wide(columns | more, baselines=["pre"]))
    calcitonin = {"pre": VALUES, "CT": columns["CRP"], "Unit": "ng/L"}
    assert not wide(calcitonin, endpoints=["CT"], baselines=["pre"]).notes


@pytest.mark.parametrize(
    ("values", "kind", "code"),
    [
        ([999, 0.8, 1.9, 2.2, 7.5], "positive", 999),
        ([-99, -3.5, 1.5, 2, 4], "real", -99),
        ([-9999, 1200.5, 52000, 300, 8], "real", -9999),
        ([99, 0, 1, 4, 2], "count", 99),
        ([999, 450, 1200, 800, 640], "positive", None),
        ([99, 70, 85, 64, 91], "positive", None),
        ([-9, -3.5, 2, 4, 1], "real", None),
        ([-99, -60.5, -20, 15, -75], "real", None),
    ],
)
def test_a_number_that_looks_like_a_code(values, kind, code):
    note = notes_of(wide({"CRP": values}, kinds={"CRP": kind}))
    assert advised(note, "missing") == {"missing": [code]} if code else not note


@pytest.mark.parametrize("name", ["Group", "TRT01PN", "arm_code", "Treatment", "cohort", "ARMCD"])
def test_numbered_arms_are_not_amounts(name):
    frame = table(f"{name},CRP|1,1.5|2,2|2,3|3,4")
    options = {"dose": name, "endpoints": ["CRP"]}
    assert not read(frame, **options).order_known
    trial = read(frame, control=3, **options)
    assert trial.doses == (3, 1, 2) and trial.control == 3 and not trial.order_known
    assert trial.dose_index.tolist() == [1, 2, 2, 0]
    assert read(frame, amounts={1: 5, 2: 20, 3: 0}, **options).amounts == (0, 5, 20)
    assert read(frame, dose_unit="mg", **options).amounts == (1, 2, 3)


@pytest.mark.parametrize(
    ("name", "doses"),
    [("Dose", "123"), ("Dose level", "123"), ("Group (mg)", "123"), ("Arm", "139"), ("arm", "012")],
)
def test_plain_amounts_stay_settled(name, doses):
    trial = read(table(f"{name},CRP|{doses[0]},1.5|{doses[1]},2|{doses[1]},3|{doses[2]},4"),
                 dose=name, endpoints=["CRP"])  # fmt: skip
    assert trial.order_known and not trial.notes


def test_a_label_beside_a_code_shows_the_placebo():
    frame = table("Dose,Label,CRP|1,5 mg,1.5|2,20 mg,2|2,20 mg,3|3,Placebo,4")
    trial = read(frame, endpoints=["CRP"])
    assert not trial.order_known
    assert read(frame, endpoints=["CRP"], **advised(notes_of(trial), "dose")).amounts == (0, 5, 20)


@pytest.mark.parametrize("name", ["Dose unit", "DOSEU", "Unit"])
def test_a_dose_takes_its_unit(name):
    frame = table(f"Dose,{name},CRP|0,mg,1.5|0,,2|500,mcg,3|500,µg,3.5|2,mg,4")
    assert read(frame, endpoints=["CRP"]).amounts == (0, 500, 2000)
    assert read(frame, endpoints=["CRP"], dose_order=[0, 500, 2]).doses == (0, 500, 2)
    assert read(frame.assign(**{name: "mg"}), endpoints=["CRP"]).doses == (0, 2, 500)


def test_a_long_table_keeps_what_stands_beside_its_dose():
    options = {"endpoints": ["CRP"], "patient": "ID", "visit_column": "Day", "visit": 8}
    frame = table("""ID,Day,Dose,DOSEU,CRP
        a,1,0,mg,1|a,8,,,1.5|b,1,1,mg,2|b,8,,,3|c,8,300,ug,4|d,8,300,ug,4.5""")
    assert read(frame, **options).doses == ("0", "300 ug", "1 mg")
    frame = table("ID,Day,Dose,Name,CRP|a,8,0,Low,1.5|b,8,1,High,2|c,8,2,Placebo,3|d,8,2,Placebo,4")
    assert not read(frame, **options).order_known


def test_one_amount_at_two_frequencies_is_two_doses():
    frame = table("EXDOSE,EXDOSFRQ,CRP|0,QD,1.5|10,QD,2|10,BID,3|10,BID,4")
    trial = read(frame, dose="EXDOSE", endpoints=["CRP"])
    assert set(trial.doses) == {"0", "10 QD", "10 BID"} and not trial.order_known
