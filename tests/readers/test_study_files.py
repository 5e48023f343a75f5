"""Files as a study has them give the right values, or advice that does. All are invented."""

import pytest

import cobradose_stan as cd
from tests.helpers import FIXTURES
from tests.readers.tables import advised, notes_of, quietly, read, refusal, shown, table

STUDY = FIXTURES / "study"
BDS = {"dose": "TRTP", "patient": "USUBJID", "analyte_column": "PARAMCD"}
IGG = {"endpoints": ["IgG"], "patient": "ID"}
CRP = {"endpoints": ["CRP"], "patient": "ID"}
MSD = {"endpoints": ["IL6"], "patient": "Sample", "analyte_column": "Assay"}
REDCAP = {"dose": "arm", "patient": "record_id", "visit_column": "redcap_event_name"}
REDCAP |= {"endpoints": ["igg"], "visit": "day_28_arm_1", "baseline_visit": "baseline_arm_1"}
ARMS = {
    "visit": [["day_28_arm_1", "day_28_arm_2"]],
    "baseline_visit": [["baseline_arm_1", "baseline_arm_2"]],
}
SIX = "1.1 1.3 2.2 2.6 4.1 4.4"


def one(name, kind, **more):
    return {"endpoints": [name], "kinds": {name: kind}, **more}


# fmt: off
READ = [
    ("adis_r2base.csv", BDS | {"endpoints": ["IGG"], "value_column": "R2BASE"},
     "1.1 0.9 1.5 4 12 20", ""),
    ("adlb_grade.csv", BDS | one("ALT", "count", value_column="ATOXGR"), "0 0 1 2 1 3", ""),
    ("adtte_cnsr.csv", BDS | {"endpoints": ["TTE"], "value_column": "AVAL"},
     "12 20 >28 25 >28 >9", "CNSR"),
    ("struck_row.xlsx", IGG, "1.1 1.3 2.2 96 4.1 4.4", "row 5: struck through"),
    ("spss_grade_labels.sav", one("G", "count"), "0 0 1 0 3 4", ""),
    ("wide_sign_column.csv", CRP, "<0.5 0.8 1.9 2.2", "a sign in a column of its own"),
    ("msd_detection_range.csv",
     MSD | {"value_column": "Calc. Concentration", "limits": {"IL6": [0.1, 500]}},
     "<0.1 <0.1 0.9 3.4 8.1 >500", "Detection Range"),
    ("stata_extended_blq.dta", IGG | {"limits": {"IgG": [0.5, 10]}},
     "<0.5 1.3 2.2 2.6 4.1 >10", ""),
    ("redcap_longitudinal.csv", REDCAP, "1.1 1.08333 4 4", ""),
    ("redcap_arms.csv", REDCAP | ARMS, "1.1 1.08333 4 4", ""),
    ("binary_checked.csv", one("AE", "binary"), "0 0 0 1 1 1", ""),
    ("binary_plus_minus.csv", one("AE", "binary"), "0 0 0 1 0 1", ""),
    ("two_members.xpt", IGG, SIX, ""),
    ("nul_padded.xpt", {"endpoints": ["IGG"]}, SIX, ""),
    ("nul_padded.xpt", one("IGG", "real"), SIX, ""),
    ("duplicate_wells.csv", MSD | {"value_column": "Calc. Conc. Mean"},
     "1.15 1.35 2.25 2.65 4.15 4.45", "counted once"),
]
# fmt: on


@pytest.mark.parametrize(("file", "options", "values", "note"), READ)
def test_values(file, options, values, note):
    trial = read(STUDY / file, **options)
    assert shown(trial) == values
    assert note in notes_of(trial) if note else not trial.notes


def test_raised_powers_and_units_order_the_doses():
    trial = read(STUDY / "superscript_dose.xlsx", **IGG)
    assert trial.doses == ("Placebo", "10^5 pfu", "10^6.5 pfu", "10^7 pfu") and trial.order_known
    trial = read(STUDY / "dose_unit_column.csv", dose="EXDOSE", **CRP)
    assert trial.doses == ("0", "300 ug", "1 mg") and trial.amounts == (0, 300, 1000)
    assert trial.order_known and trial.control == "0"


def test_raised_digits_in_values_are_refused():
    message = refusal(STUDY / "superscript_value.xlsx", **IGG)
    assert "row 4" in message and "2.5¹" in message and "row 5." in message


def test_a_flag_of_y_or_blank():
    options = one("DSRAEFL", "binary", dose="TRT01P", patient="USUBJID")
    message = refusal(file := STUDY / "adsl_y_blank_flag.csv", **options)
    assert shown(read(file, **options, **advised(message, "codes"))) == "0 1 0 1 0 1"
    assert read(file, **options, **advised(message, "missing")).dosed == (3, 3)


def test_a_listing_needs_its_subjects():
    options = one("AESER", "binary", dose="TRTA", patient="USUBJID")
    message = refusal(file := STUDY / "ae_listing.csv", **options)
    assert "AEDECOD" in message and "subjects=" in message
    adsl = table(
        "USUBJID,TRT01A|S1,Placebo|S2,Placebo|S3,Placebo|S4,10 mg|S5,10 mg"
        "|S6,10 mg|S7,30 mg|S8,30 mg"
    )
    trial = read(file, subjects=adsl, **options, **advised(message, "worst"))
    assert shown(trial) == "0 0 0 0 1 0 1 1" and trial.arms == (3, 3, 2)


def test_arms_that_are_codes():
    trial = read(file := STUDY / "coded_arm.csv", dose="arm", **CRP)
    assert not trial.order_known and trial.amounts is None and "look like codes" in notes_of(trial)
    trial = read(file, dose="arm", dose_order=[3, 1, 2], control=3, **CRP)
    assert trial.doses == (3, 1, 2) and trial.order_known and trial.amounts is None
    trial = read(file, dose="arm", codes={"arm": {1: "5 mg", 2: "20 mg", 3: "Placebo"}}, **CRP)
    assert trial.amounts == (0, 5, 20) and trial.dose_index.tolist() == [0, 0, 1, 1, 2, 2]
    assert not trial.notes


def test_npx_is_not_divided_in_silence():
    options = MSD | {"patient": "SampleID", "value_column": "NPX", "visit_column": "Visit"}
    options |= {"visit": "D7", "baseline_visit": "D0"}
    note = notes_of(read(file := STUDY / "olink_npx.csv", **options))
    assert "NPX" in note and "divided" in note
    assert shown(read(file, **options, **advised(note, "kinds"))) == "0 0.6 1.2 1.8 2.4 3"


def test_a_dot_for_thousands():
    options = one("IgG", "titre")
    assert 'decimal=","' in refusal(file := STUDY / "titres_dot_thousands.tsv", **options)
    assert shown(read(file, decimal=",", **options)) == "640 1280 320 2560 160 5120"


def test_wells_are_not_patients():
    options = {"endpoints": ["Calc. Concentration"]}
    note = notes_of(read(file := STUDY / "duplicate_wells.csv", **options))
    assert 'column "Sample", which has 6 in 12 rows' in note
    message = refusal(file, patient="Sample", **options)
    trial = read(file, patient="Sample", **options, **advised(message, "replicates"))
    assert shown(trial) == "1.15 1.35 2.25 2.65 4.15 4.45"
    message = refusal(file, **MSD, value_column="Calc. Concentration")
    assert "where={" not in message and advised(message, "replicates")


def test_a_code_for_missing():
    options = one("AE", "real")
    note = notes_of(read(file := STUDY / "code_999.csv", **options))
    trial = read(file, **options, **advised(note, "missing"))
    assert shown(trial) == "1.1 2.2 2.6 4.1 4.4" and trial.dosed == (2, 2, 2)


def test_adam_without_visits():
    options = {"parameters": ["RSP"], "kinds": {"RSP": "binary"}}
    file = STUDY / "adam_no_avisit.csv"
    message = refusal(file, cd.read_adam, visit="Week 4", **options)
    for visit in ({}, advised(message, "visit")):
        assert shown(cd.read_adam(file, **options, **visit)) == "0 1 1 1"


def test_identifiers_that_restart_in_each_arm():
    options = IGG | {"dose": "Arm", "visit_column": "Day", "visit": 28, "baseline_visit": 0}
    message = refusal(file := STUDY / "ids_per_arm.csv", **options)
    assert "restart in each arm" in message and "where={" not in message
    assert shown(read(file, **options | advised(message, "patient"))) == "1 1 3.54545 3.33333"


def test_severities_are_not_called_missing():
    message = refusal(file := STUDY / "severity_words.csv", **one("AE", "count"))
    assert "missing=" not in message and 'levels={"AE"' in message
    trial = read(file, endpoints=["AE"], levels={"AE": ["None", "Mild", "Moderate", "Severe"]})
    assert shown(trial) == "0 0 1 1 2 3"


def test_dataset_json_is_opened():
    with pytest.raises(cd.DataError, match='no column "TRTP". Its columns are: "USUBJID", "AVAL"'):
        quietly(cd.read_adam, STUDY / "dataset_json.json", parameters=["X"], visit="a")
    assert shown(read(STUDY / "dataset_json.json", dose="USUBJID", endpoints=["AVAL"],
                      dose_order=[*"ABC"])) == "1 2 3"  # fmt: skip
