"""Reading levels, covariates and amounts."""

import numpy as np
import pandas as pd
import pytest

import cobradose_stan as cd
from cobradose_stan.inference.events import parse_event
from cobradose_stan.inference.observed import count_event
from tests import declared
from tests.declared import RECIST

pytestmark = pytest.mark.filterwarnings("ignore::cobradose_stan.DataWarning")


def graded(cells, **options):
    table = pd.DataFrame({"dose": np.arange(len(cells)) % 2, "g": cells})
    options.setdefault("kinds", {"g": "ordinal"})
    return cd.read_trial(table, dose="dose", endpoints=["g"], **options)


def count(trial, event):
    return int(count_event(parse_event(event, trial), trial).observed.sum())


def test_words_are_compared_in_the_order_given():
    trial = graded(["CR", "pd", " PR", "SD", "NE", "PR"], levels={"g": RECIST}, missing=["NE"])
    events = {'g >= "PR"': 3, "g > 'pr'": 1, '"SD" <= g < "CR"': 3, 'g != "PR"': 3, 'g == "PD"': 1}
    assert {event: count(trial, event) for event in events} == events
    assert list(trial.to_frame()["g"]) == ["CR", "PD", "PR", "SD", "PR"]
    assert "Levels of g: PD < SD < PR < CR." in str(trial)
    assert (
        cd.read_trial(trial.to_frame(), dose="dose", endpoints=["g"], kinds=trial.kinds).checksum
        == trial.checksum
    )


def test_numbers_keep_their_values_and_a_limit_can_be_a_level():
    trial = graded([4, 1, 16, 4, "2.0", -9], missing=[-9])
    assert trial.endpoint_kinds[0].levels == (1, 2, 4, 16)
    assert [count(trial, f"g {test}") for test in (">= 3", "> 4", "<= 2", "== 4")] == [3, 1, 2, 2]
    titres = graded(["<10", 10, 40, 20.0], levels={"g": ["<10", 10, 20, 40]})
    assert count(titres, "g >= 20") == 2 and count(titres, 'g == "<10"') == 1


def test_a_grade_that_may_have_been_skipped_is_pointed_out():
    assert "only the levels 0, 1, 3" in graded([0, 1, 3, 0]).notes[0]
    assert not graded([0, 1, 2, 0]).notes and not graded([0, 1, 3, 0], levels={"g": range(4)}).notes


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (
            [0, 1, 5, 2],
            {"levels": {"g": [0, 1, 2]}},
            'row 2, column "g": "5" is not among.*levels=',
        ),
        (["PR", "SD"], {}, 'in what order "PR", "SD".*levels='),
        ([0, 0], {}, "needs 2 to 30 levels, and has 1"),
        ([0, 1], {"levels": {"g": [2, 1, 0]}}, "from the smallest up"),
        ([0, 1], {"levels": {"g": ["a", "A"]}}, "must differ"),
        ([0, 1], {"levels": {"g": {0, 1}}}, "must be a list"),
        ([0, 1], {"levels": [0, 1]}, "levels must map"),
        ([0, 1], {"levels": {"g": [0, 1]}, "kinds": {"g": "count"}}, "is count in kinds="),
        ([0, 1], {"limits": {"g": 1}}, "has no limits"),
    ],
)
def test_bad_levels(cells, options, message):
    with pytest.raises(cd.DataError, match=message):
        graded(cells, **options)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ('response >= "VGPR"', 'no level "VGPR". Its levels are "PD", "SD"'),
        ("response >= 2", 'no level "2"'),
        ("response >= PR", 'in quotes, as in "PR"'),
        ('grade >= "severe"', "takes numbers"),
        ("grade == 7", "never 7"),
    ],
)
def test_bad_events_on_levels(event, message):
    with pytest.raises(ValueError, match=message):
        parse_event(event, declared.read())


def test_covariates_stay_apart_from_the_endpoints():
    table = declared.frame()
    table.loc[0, ["y", "grade", "response"]] = None
    trial = declared.read(table)
    assert (trial.endpoints, trial.covariates) == (("y", "grade", "response"), ("age",))
    # A baseline is no outcome, and a missing one loses nobody.
    assert trial.arms == (5, 8, 7, 9) and trial.dosed == (6, 8, 7, 9)
    np.testing.assert_array_equal(trial.covariate_values[:, 0], table["age"][1:].astype(float))
    assert trial.accounting()["reason"][3] == "age is missing"
    assert trial.checksum != declared.read(table.assign(age=table["age"][::-1].values)).checksum


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (["age", "Y"], '"Y" is both an endpoint and a covariate'),
        (["age", "AGE"], "twice"),
        (["age", "weight"], 'no column "weight"'),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(cd.DataError, match=message):
        declared.read(covariates=covariates)


LONG = pd.DataFrame({
    "USUBJID": [*"AABBCCDD"],
    "TRTP": np.repeat(["Placebo", "5 mg"], 4),
    "AVISIT": "Week 4",
    "PARAMCD": ["CRP", "BOR"] * 4,
    "AVAL": [8, 4, 6, 3, 2, 1, 3, 2],
    "AVALC": ["8", "PD", "6", "SD", "2", "CR", "3", "PR"],
    "BASE": [9, None, 5, None, 8, None, 7, None],
    "AGE": [50, 50, None, 61, 72, 72, 43, None],
})  # fmt: skip


def test_adam_gives_words_and_a_subjects_own_covariates():
    options = {"parameters": ["CRP", "BOR"], "visit": "Week 4", "levels": {"BOR": RECIST}}
    trial = cd.read_adam(LONG, covariates=["AGE", "CRP BASE"], baseline=False, **options)
    # AVAL codes the responses the other way round.
    assert trial.values.T.tolist() == [[8, 6, 2, 3], [0, 1, 3, 2]]
    assert trial.covariate_values.T.tolist() == [[50, 61, 72, 43], [9, 5, 8, 7]]
    with pytest.raises(cd.DataError, match='rows 0, 1, column "AGE": one subject has several'):
        cd.read_adam(LONG.assign(AGE=range(1, 9)), covariates=["AGE"], **options)


def test_a_long_export_gives_covariates():
    layout = {"patient": "USUBJID", "analyte_column": "PARAMCD", "value_column": "AVAL"}
    layout["levels"] = {"BOR": RECIST}
    trial = cd.read_trial(LONG, dose="TRTP", endpoints=["CRP", "BOR"], covariates=["AGE"], **layout)
    assert trial.covariate_values.ravel().tolist() == [50, 61, 72, 43]


def dosed(labels, **options):
    table = pd.DataFrame({"dose": labels * 2, "y": np.arange(1.0, 2 * len(labels) + 1)})
    return cd.read_trial(table, dose="dose", endpoints=["y"], **options)


def test_amounts_settle_the_order_and_the_control():
    trial = dosed([*"ABC"], amounts={"A": "2 mg", "B": 0, "C": "500 µg"})
    assert (trial.doses, trial.control, trial.amounts) == ((*"BCA",), "B", (0, 500, 2000))
    assert trial.order_known and not trial.control_assumed and not trial.notes
    assert dosed(["high", "placebo", "low"], amounts={"low": 1, "high": 4}).amounts == (0, 1, 4)
    assert dosed([3, 1, 2], amounts=[10, 30, 90]).amounts == (10, 30, 90)


@pytest.mark.parametrize(
    ("labels", "amounts", "message"),
    [
        ([1, 2], ["1 mg", "2 mg/kg"], "units that can be compared"),
        ([1, 2], [-1, 2], "numbers from 0"),
        ([1, 2], [1, 2, 3], "one for each of the doses"),
        ([1, 2], {1: 5}, 'none for dose "2"'),
        ([1, 2], {1: 5, 2: 6, 3: 7}, 'there is no dose "3"'),
        (["500 µg", "2 mg"], [500, 2], "against their order"),
        (["500 µg", "2 mg"], {"500 µg": 500, "2 mg": 2}, "against their order"),
        (["red", "blue"], [1, 2], "could go to the wrong ones"),
    ],
)
def test_bad_amounts(labels, amounts, message):
    with pytest.raises(cd.DataError, match=message):
        dosed(labels, amounts=amounts)


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["1 mg", "2 mg/kg"], {}, "can be compared"),
        (["1 mg", "2 mL"], {}, "can be compared"),
        (["SOC", "1 mg", "2 mg"], {"control": "SOC"}, "another drug"),
        ([1, 2], {"dose_order": [2, 1]}, "rise with the order"),
    ],
)
def test_curves_need_amounts_that_rise(labels, options, message):
    with pytest.raises(cd.DataError, match=message):
        cd.fit(dosed(labels, **options), priors=cd.GeneralPriors(dose_scale="amount"))


def test_labelled_codes_are_read_as_they_are_shown(tmp_path):
    table = pd.DataFrame({"dose": [0, 1] * 2, "g": [1, 2, 4, 3], "r": [1, 2, 4, 3]})
    labels = {"g": dict(enumerate("0123", 1)), "r": dict(enumerate(RECIST[::-1], 1))}
    table.to_stata(path := tmp_path / "trial.dta", value_labels=labels, write_index=False)
    options = {"dose": "dose", "endpoints": ["g", "r"], "kinds": dict.fromkeys("gr", "ordinal")}
    listed = cd.read_trial(path, levels={"g": range(5), "r": RECIST}, **options)
    assert listed.values.T.tolist() == [[0, 1, 3, 2], [3, 2, 0, 1]] and not listed.notes
    found = cd.read_trial(path, **options)
    assert found.values.T.tolist() == [[0, 1, 3, 2], [1, 2, 4, 3]]
    assert len(found.notes) == 1 and '1 is "CR", 2 is "PR"' in found.notes[0]


def test_a_categorical_keeps_its_levels_and_a_likely_code_is_pointed_out():
    trial = graded(pd.Categorical([0, 1, 2, 0], range(5), ordered=True))
    assert trial.endpoint_kinds[0].levels == (0, 1, 2, 3, 4)
    assert "missing=[99]" in graded([0, 1, 2, 99]).notes[0]
    assert not graded([7, 8, 9, 10]).notes


def test_a_function_is_told_that_mixed_levels_are_ranks():
    mixed = graded([1, 2, "4+", 3], levels={"g": [1, 2, 3, "4+"]})
    assert "ranks from 0" in parse_event(lambda g: g >= 2, mixed).doubt
    assert not parse_event(lambda g: g >= 2, graded([0, "1+"], levels={"g": [0, "1+"]})).doubt


@pytest.mark.parametrize("cells", [[*"MFMF"], ["PD", "SD", "PR", "SD"], [0, 1, 3, 2]])
def test_levels_that_were_not_declared_get_advice(cells):
    with pytest.raises(cd.DataError, match=r'levels={"g": \[|"ordinal"'):
        graded(cells, kinds=None)


def test_subgroups_are_cut_between_whole_numbers():
    joint = declared.read(kinds=None).joint
    cuts = [parse_event(f"age {test} 60", joint).cuts(3)[0] for test in (">=", ">")]
    assert cuts == [59.5, 60.5]


def test_adam_heeds_the_words_beside_its_codes():
    long = LONG.query("PARAMCD == 'BOR'").assign(BASE=[4, 4, 3, 2], BASEC=["PD", "PD", "SD", "PR"])
    options = {"parameters": ["BOR"], "visit": "Week 4"}
    trial = cd.read_adam(long, levels={"BOR": RECIST}, covariates=["BASE"], **options)
    assert trial.covariate_values.ravel().tolist() == [0, 0, 1, 2]
    unknown = long.assign(AVAL=[5, 3, 1, 2], AVALC=["NE", "SD", "CR", "PR"])
    trial = cd.read_adam(unknown, kinds={"BOR": "ordinal"}, missing=["NE"], **options)
    assert trial.values.ravel().tolist() == [3, 1, 2] and '1 is "CR"' in trial.notes[0]
    with pytest.raises(cd.DataError, match="only the baseline of one of the parameters"):
        cd.read_adam(LONG, covariates=["CRP BASE"], **options)


def test_codes_with_amounts_are_neither_amounts_nor_a_placebo():
    trial = dosed([0, 1, 2], amounts=pd.Series({2: 20, 0: 5, 1: 80}), dose_unit="mg")
    assert (trial.doses, trial.amounts, trial.control_assumed) == ((0, 2, 1), (5, 20, 80), True)
    assert trial.label(2) == "2" and "Amounts: 5, 20, 80 mg." in str(trial)
    outcomes = {"y": cd.Outcome(median=1, cv=1)}
    simulated = cd.simulate_trial(cd.Scenario((2, 2), outcomes=outcomes, amounts=[5, 10]))
    assert simulated.doses == (5, 10) and simulated.control_assumed
