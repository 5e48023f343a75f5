import warnings

import pytest

import cobradose_stan as cd
from tests.conduct.histories import BALANCED, frame_of, trial_of
from tests.helpers import counted_design


@pytest.fixture(scope="session")
def page(awkward_fit, tmp_path_factory):
    """The report of a fit that has not converged, with hostile labels."""
    rule, folder = cd.Rule("y1 > 1 and y2 < 1", min_gain=0.1), tmp_path_factory.mktemp("report")
    with pytest.warns(cd.ConvergenceWarning):
        return cd.report(awkward_fit, folder, rule=rule, title="<i>Trial", progress=False)


@pytest.fixture(scope="session")
def full_page(example_fit, tmp_path_factory):
    """A report with an answer, and every column that a rule can give."""
    response, harm = "t_cells > 1 & y2 < 1", "dc >= 1.2"
    rule = cd.Rule(
        response, min_gain=0.1, caps=[cd.Cap(harm, 0.9)], utility={response: 9, harm: -5}
    )
    table = cd.sensitivity(example_fit, rule, refit=False)
    folder, events = tmp_path_factory.mktemp("full"), [response, "t_cells > 1.5"]
    return cd.report(example_fit, folder, rule=rule, events=events, sensitivity=table, files=False)


@pytest.fixture(scope="session")
def design_page(tmp_path_factory):
    outcomes = {
        "ifng": cd.Outcome(median=1, cv=0.8),
        "fever": cd.Outcome("binary", rate=[0.05, 0.1, 0.2, 0.6]),
    }
    doses = ["placebo", "$5 <b>", "15 µg", "a very long label of a dose"]
    shapes = cd.Scenario((1,) * 4, doses=doses, outcomes=outcomes).shapes({"ifng": 6})
    shapes["<script>$x^$"] = shapes.pop("plateau")
    rule = cd.Rule("ifng > 2", min_gain=0.2, caps=[cd.Cap("fever", 0.4, 0.5)])
    goals = {"false_pick_rate": 0.2, "min_confidence": 0.6, "min_success": 0.3}
    design = counted_design(shapes, rule, sample_sizes=[6, 12], trials=20, **goals)
    return cd.design_report(design, tmp_path_factory.mktemp("design"))


@pytest.fixture(scope="session")
def cohort_design_page(tmp_path_factory):
    outcomes = {
        "resp": cd.Outcome("binary", rate=0.1),
        "dlt": cd.Outcome("binary", rate=[0.05, 0.2, 0.6]),
    }
    shapes = cd.Scenario((1,) * 3, control=False, outcomes=outcomes).shapes({"resp": 0.7})
    with warnings.catch_warnings(action="ignore"):
        design = counted_design(shapes, BALANCED, protocol=cd.Protocol("boin12"), trials=10)
    return cd.design_report(design, tmp_path_factory.mktemp("cohorts"))


@pytest.fixture(scope="session")
def next_page(tmp_path_factory):
    """A long history with cautions, and hostile labels."""
    labels = ["$5 <b>", "15 µg", "a very long label of a dose", *(f"{k} g" for k in range(1, 6))]
    frame = frame_of("1NN? 2NNN 3NEE 4TTT 3EEB 3ENE 3EEn 3NBE")
    frame["dose"] = [labels[dose - 1] for dose in frame["dose"]]
    trial = trial_of(frame, dose_order=labels)
    decision = cd.next_cohort(trial, cd.Protocol("boin12"), BALANCED)
    return cd.cohort_report(decision, tmp_path_factory.mktemp("next"))
