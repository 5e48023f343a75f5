"""Replicates, recoding, and visits and doses as REDCap has them. All values are invented."""

import json

import pandas as pd
import pytest

import cobradose_stan as cd
from tests.readers.tables import advised, by_patient, notes_of, quietly, read, refusal, shown, table

WELLS = table("""ID,Dose,Rep,IL6
    a,0,1,1 | a,0,2,4 | b,0,1,<0.5 | b,0,2,0.7 | c,0,1,<0.5 | c,0,2,<0.5
    d,5,1,3 | d,5,2, | e,5,1,2 | e,5,2,>8 | e,5,3,32""")
IL6 = {"endpoints": ["IL6"], "patient": "ID"}
REDCAP = table("""record_id,Event Name,Dose,form,igg
    1,Baseline (Arm 1: A),0,,2 | 1,Day 28 (Arm 1: A),,,3 | 1,Day 28 (Arm 1: A),,ae,
    2,Baseline (Arm 1: A),0,,4 | 2,Day 28 (Arm 1: A),,,5 | 3,Enrolment,10,,
    3,Baseline (Arm 2: B),,,2 | 3,Day 28 (Arm 2: B),,,9""")
EVENTS = {"endpoints": ["igg"], "patient": "record_id", "visit_column": "Event Name"}


@pytest.mark.parametrize("how", [True, "mean", "Rep"])
def test_wells_are_averaged(how):
    trial = read(WELLS, replicates=how, **IL6)
    assert shown(trial) == "2.5 <0.6 <0.5 3 >14" and trial.arms == (3, 2)
    for words in ("arithmetic mean", "enters the mean at its limit", "row 7: a replicate"):
        assert words in notes_of(trial)


def test_geometric_means_and_titres():
    assert shown(read(WELLS, replicates="geometric", **IL6)) == "2 <0.591608 <0.5 3 >8"
    titres = table("""ID,Dose,T
        a,0,40|a,0,80|b,0,<10|b,0,10|c,0,20|c,0,80|d,5,640|d,5,>1280|e,5,<10|e,5,40""")
    trial = read(titres, replicates=True, endpoints=["T"], kinds={"T": "titre"}, patient="ID")
    assert shown(trial) == "40 <10 40 >640 <20" and "rounded down" in notes_of(trial)


def test_wells_at_two_visits_and_in_columns():
    long = table("""ID,Dose,Day,Test,Result
        a,0,0,X,1|a,0,0,X,3|a,0,8,X,2|a,0,8,X,4|b,5,0,X,4|b,5,8,X,10|b,5,8,X,14|b,5,8,Y,99""")
    options = {"patient": "ID", "analyte_column": "Test", "value_column": "Result"}
    options |= {"endpoints": ["X"], "replicates": True}
    assert shown(read(long, visit_column="Day", visit=8, baseline_visit=0, **options)) == "1.5 3"
    assert "though they differ in Day" in notes_of(read(long, **options))
    wide = table("Dose,pre a,pre b,post a,post b|0,1,3,2,4|5,4,,10,14|5,2,2,<1,3")
    wells = {name: [f"{name} a", f"{name} b"] for name in ("pre", "post")}
    assert shown(read(wide, endpoints=["post"], baselines=["pre"], replicates=wells)) == "1.5 3 <1"
    rows = table("ID,Dose,pre,post|a,0,1,2|a,0,3,4|b,5,4,10|b,5,4,14")
    trial = read(rows, endpoints=["post"], baselines=["pre"], patient="ID", replicates=True)
    assert shown(trial) == "1.5 3"


def test_wells_in_adam():
    adlb = table("""USUBJID,TRTP,PARAMCD,AVISIT,AVAL,AVALC,BASE
        a,0,X,W4,2,,2|a,0,X,W4,4,,2|b,5,X,W4,0.5,<1,4|b,5,X,W4,3,,4|c,5,X,W4,9,,3""")
    options = {"parameters": ["X"], "visit": "W4"}
    message = refusal(adlb, cd.read_adam, **options)
    trial = quietly(cd.read_adam, adlb, **options, **advised(message, "replicates"))
    assert shown(trial) == "1.5 <0.5 3"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (WELLS.assign(Dose=[0, 5] * 5 + [5]), {}, "restart in each arm"),
        (WELLS.replace("0.7", ">8"), {}, "opposite limits"),
        (WELLS.assign(Rep=1), {"replicates": "Rep"}, "not all replicates"),
        (WELLS, {"replicates": "median"}, 'no column "median"'),
        (WELLS, {"replicates": 2}, "must be True"),
        (WELLS, {"replicates": {"CRP": ["a"]}}, 'names "CRP"'),
        (WELLS, {"replicates": "geometric", "kinds": {"IL6": "real"}}, "no geometric mean"),
        (WELLS.assign(IL6=range(11)), {"kinds": {"IL6": "count"}}, "no count"),
        (WELLS.replace("0.7", "high!"), {}, "row 3"),
    ],
)
def test_what_cannot_be_averaged_is_refused(source, options, message):
    assert message in refusal(source, **IL6 | {"replicates": True} | options)


def test_a_code_for_missing_is_not_averaged_in_silence():
    wells = table("ID,Dose,IL6|a,0,1.5|a,0,-999|b,5,2.5|b,5,3")
    options = IL6 | {"kinds": {"IL6": "real"}, "replicates": True}
    note = notes_of(read(wells, **options))
    assert shown(read(wells, **options, **advised(note, "missing"))) == "1.5 2.75"


def test_an_advised_filter_keeps_every_subject():
    long = table("""ID,Dose,Day,Plate,Stim,IL6
        a,0,8,p1,Mock,1|a,0,8,p2,Ag,2|b,0,8,p2,Ag,3|c,5,8,p1,Ag,4|c,5,8,p1,Mock,5""")
    options = IL6 | {"visit_column": "Day", "visit": 8}
    message = refusal(long, **options)
    assert shown(read(long, **options, **advised(message, "where"))) == "2 3 4"
    assert "where={" not in refusal(long.drop(columns="Stim"), **options)


def test_an_advised_filter_keeps_the_baselines_too():
    long = table("""ID,Dose,Day,Plate,Try,IL6
        a,0,0,p1,1,1|b,5,0,p1,1,2|a,0,8,p2,1,3|a,0,8,p3,2,4|b,5,8,p2,1,5
        b,5,9,p1,3,6|b,5,9,p1,4,6""")
    options = IL6 | {"visit_column": "Day", "visit": 8, "baseline_visit": 0}
    assert shown(read(long, **options, **advised(refusal(long, **options), "where"))) == "3 2.5"


def test_identifiers_that_restart_at_each_site():
    wide = table("Site,ID,Dose,IL6|X,1,0,1.5|X,2,5,2|Y,1,0,3|Y,2,5,4.5|Y,3,5,7")
    trial = read(wide, **IL6 | advised(refusal(wide, **IL6), "patient"))
    assert trial.arms == (2, 3) and by_patient(trial)["Y/1"] == "3"
    assert "differ in Site" in notes_of(read(wide, replicates=True, **IL6))


def test_equal_answers_are_not_taken_for_copies():
    long = table("ID,Dose,Day,AE|a,0,1,N|a,0,1,N|b,5,1,Y")
    options = {"endpoints": ["AE"], "kinds": {"AE": "binary"}, "patient": "ID"}
    assert "worst=True" in refusal(long, visit_column="Day", visit=1, **options)


def test_redcap_with_arms_forms_and_one_dose():
    day, base = (f"{name} (Arm 1: A)|{name} (Arm 2: B)" for name in ("Day 28", "Baseline"))
    for visits in ((day, base), (day.split("|"), base.split("|"))):
        trial = read(REDCAP, visit=visits[0], baseline_visit=visits[1], **EVENTS)
        assert shown(trial) == "1.5 1.25 4.5" and trial.arms == (2, 1) and not trial.notes
    assert 'Event Name "Day 82"' in refusal(REDCAP, visit=f"{day}|Day 82", **EVENTS)
    only = {"Event Name": day.split("|"), "form": ""}
    assert read(REDCAP, endpoints=["igg"], patient="record_id", where=only).arms == (2, 1)


@pytest.mark.parametrize(
    ("first", "second", "is_alike"),
    [
        ("day_28_arm_1", "day_28_arm_2", True),
        ("Day 28", "D28", True),
        ("Week 4", "WK04", True),
        ("Day 28", "Day 2", False),
        ("Day 1", "Day -1", False),
        ("Visit 1.1", "Visit 11", False),
    ],
)
def test_another_spelling_of_the_visit_is_named(first, second, is_alike):
    long = table(f"ID,Dose,V,IL6|a,0,{first},1.5|b,5,{first},2|c,5,{second},3")
    options = IL6 | {"visit_column": "V"}
    note = notes_of(read(long, visit=first, **options))
    assert bool(note) == is_alike
    if is_alike:
        spellings = json.loads(note[note.index("[[") : -1])
        assert shown(read(long, visit=spellings, **options)) == "1.5 2 3"


def test_a_dose_is_never_borrowed_from_one_of_two():
    long = table("ID,Dose,V,IL6|a,0,1,1|a,5,2,2|a,,3,3|b,5,3,4")
    assert "dose is blank" in refusal(long, visit_column="V", visit=3, **IL6)


@pytest.mark.parametrize(
    "pair",
    ["Positive,NEGATIVE", "pos,neg", "Present,Absent", "Responder,Non-responder", "+,−", "Ja,Nein"],
)
def test_common_pairs_need_no_codes(pair):
    yes, no = pair.split(",")
    wide = table(f"Dose,R|0,{no}|0,{no}|0,{yes}|5,{yes}|5,")
    assert shown(read(wide, endpoints=["R"], kinds={"R": "binary"})) == "0 0 1 1"


def test_a_dash_among_other_answers_is_not_no():
    for other in ("N", "Y"):
        wide = table(f"Dose,R|0,-|0,{other}|5,Y")
        assert "not binary" in refusal(wide, endpoints=["R"], kinds={"R": "binary"})


@pytest.mark.parametrize("blank", ["", None, float("nan")])
def test_codes_swap_values_and_fill_blanks(blank):
    wide = pd.DataFrame({"Dose": [2, 2, 2, 1, 1], "R": [1, 2, None, 2.0, 9]})
    codes = {"R": {1: 0, "2": 1, blank: 0, 9: None}, "Dose": {2: 0, 1: 50}}
    options = {"endpoints": ["R"], "names": ["resp"], "kinds": {"R": "binary"}}
    trial = read(wide, codes=codes, **options)
    assert shown(trial) == "0 1 0 1" and trial.doses == (0, 50) and trial.dosed == (3, 2)
    by_name = {"resp": codes["R"], "Dose": codes["Dose"]}
    assert read(wide, codes=by_name, **options).checksum == trial.checksum


def test_a_code_for_one_analyte_leaves_the_others():
    long = table("ID,Dose,T,V|a,0,X,1|a,0,Y,1|b,5,X,2|b,5,Y,2.5|c,5,Y,3.5")
    options = {"patient": "ID", "analyte_column": "T", "value_column": "V"}
    codes = {"X": {1: "N", 2: "Y", "": "N"}}
    trial = read(long, endpoints=["X", "Y"], kinds={"X": "binary"}, codes=codes, **options)
    assert [shown(trial, k) for k in (0, 1)] == ["0 1 _", "1 2.5 3.5"]


def test_a_subject_with_no_record_is_no_blank():
    long = table("ID,Dose,Day,R|a,0,8,Y|b,5,8,Y|c,5,1,N")
    options = {"endpoints": ["R"], "kinds": {"R": "binary"}, "patient": "ID"}
    assert not read(long, visit_column="Day", visit=8, **options).notes
    ones = table("ID,Dose,R|a,0,1|b,5,1|c,5,")
    assert "100% in every arm" in notes_of(read(ones, **options))


@pytest.mark.parametrize("codes", [{"": "N"}, ["R"], {"R": {"a": 1, "A": 0}}, {"R": {1: [2]}}])
def test_bad_codes_are_named(codes):
    assert "codes" in refusal(table("Dose,R|0,1|5,2"), endpoints=["R"], codes=codes)


@pytest.mark.parametrize("word", ["None", "PD", "Severe", "absent", "Died"])
def test_a_result_is_never_called_missing(word):
    wide = table(f"Dose,G|0,{word}|0,1|5,2|5,3")
    assert "missing=" not in refusal(wide, endpoints=["G"], kinds={"G": "count"})
    assert "missing=" not in refusal(wide, endpoints=["G"], levels={"G": [1, 2, 3]})


def test_the_advice_on_words_and_negatives_keeps_everyone():
    options = {"endpoints": ["G"], "kinds": {"G": "count"}}
    wide = table("Dose,G|0,None|0,1|5,2|5,3")
    assert shown(read(wide, **options, **advised(refusal(wide, **options), "codes"))) == "0 1 2 3"
    wide = table("Dose,G|0,-0.4|0,1|5,2|5,3")
    message = refusal(wide, endpoints=["G"])
    assert "missing=" not in message
    assert shown(read(wide, endpoints=["G"], **advised(message, "kinds"))) == "-0.4 1 2 3"


def test_a_none_that_pandas_lost_is_named():
    frame = pd.DataFrame({"Dose": [0, 0, 5, 5], "G": [None, "Mild", "Severe", "Mild"]})
    options = {"endpoints": ["G"], "levels": {"G": ["None", "Mild", "Severe"]}}
    note = notes_of(read(frame, **options))
    assert shown(read(frame, **options, **advised(note, "codes"))) == "0 1 2 1"
