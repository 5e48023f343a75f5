"""The parts of a design study that need no fit, each against a calculation of its own."""

import numpy as np
import pytest
from scipy import integrate, stats

import cobradose_stan as cd
from cobradose_stan.inference.choosing import NONE, Evidence, picked, qualifying
from cobradose_stan.inference.decisions import apply_rule
from cobradose_stan.studies.counting import by_counting
from cobradose_stan.studies.judging import least_confidence, outcomes_of, truth_under
from tests.general.trials import trial_of
from tests.helpers import Z
from validation import uboin

CAPPED = {"min_gain": 0.2, "caps": [cd.Cap("harm", 0.3)]}


def rates(good, harm):
    given = {"good": good, "harm": harm}
    outcomes = {name: cd.Outcome("binary", rate=rate) for name, rate in given.items()}
    return cd.Scenario((4,) * len(good), outcomes=outcomes)


@pytest.mark.parametrize(
    ("good", "harm", "options", "verdicts"),
    [
        ([0.2, 0.3, 0.5, 0.7], 0.1, {}, "ineffective right acceptable"),
        ([0.2, 0.5, 0.7, 0.7], 0.1, {"choose": "best"}, "acceptable right right"),
        ([0.2, 0.5, 0.7, 0.7], 0.1, {"exclude": [1]}, "excluded right acceptable"),
        # A gain of just min_gain is not enough, and a harm just at its cap is allowed.
        ([0.2, 0.4, 0.6, 0.6], [0.5, 0.1, 0.3, 0.31], {}, "ineffective right unsafe"),
        ([0.0001, 0.5, 0.6], 0.1, {"min_probability": 0.5}, "ineffective right"),
        ([0.2, 0.6, 0.6, 0.6], [0.1, 0.4, 0.1, 0.1], {}, "unsafe unsafe unsafe"),
    ],
)
def test_the_rule_is_applied_to_the_truth(good, harm, options, verdicts):
    for event in ("good", lambda good, harm: good == 1):
        truth = truth_under(cd.Rule(event, **CAPPED | options), rates(good, harm))
        assert truth.verdicts() == ["control", *verdicts.split()]


@pytest.mark.parametrize("name", uboin.PUBLISHED)
def test_the_right_doses_are_u_boins(name):
    toxicity, efficacy, right, _ = uboin.PUBLISHED[name]
    given = {"efficacy": [0.01, *efficacy], "toxicity": [0.01, *toxicity]}
    outcomes = {name: cd.Outcome("binary", rate=rate) for name, rate in given.items()}
    truth = truth_under(uboin.RULE, cd.Scenario((9,) * 6, outcomes=outcomes))
    assert np.flatnonzero(truth.right).tolist() == [right]


def test_each_pick_has_one_outcome():
    rule, picks = cd.Rule("good", **CAPPED), np.array([1, 2, 3, 4, NONE])
    truth = truth_under(rule, rates([0.2, 0.3, 0.5, 0.7, 0.9], [0.1] * 4 + [0.5]))
    found = {name: picks[where].tolist() for name, where in outcomes_of(picks, truth).items()}
    assert found == {
        "right": [2],
        "acceptable": [2, 3],
        "ineffective": [1],
        "unsafe": [4],
        "none": [NONE],
    }
    flat = truth_under(rule, rates([0.2] * 5, 0.1))
    assert picks[outcomes_of(picks, flat)["right"]].tolist() == [NONE]


@pytest.mark.parametrize("choose", ["lowest", "best"])
def test_stored_certainties_give_the_dose_that_recommend_would(choose):
    rng, doses, answers = np.random.default_rng(0), range(5), set()
    for control in rng.integers(2, size=60).tolist():
        caps = [cd.Cap("a", 0.75, 0.5), cd.Cap("b", 0.8, 0.6)]
        rule = cd.Rule("y", min_gain=0, confidence=0.55, caps=caps, exclude=[3], choose=choose)
        response, *harms = rng.random((3, 1, 5)) * 0.7 + 0.3 * rng.random((3, 50, 5))
        table = apply_rule(rule, response, doses, control, others=harms).table
        certainties = table[["cap_1_confidence", "cap_2_confidence"]].to_numpy().T
        evidence = Evidence(table["confidence"].to_numpy(), certainties, response.mean(axis=0))
        assert list(qualifying(rule, evidence, doses, control)) == list(table["qualifies"])
        good = table[table["qualifies"]]
        best = good.nlargest(1, "probability") if choose == "best" else good.head(1)
        answers.add(answer := int(picked(rule, evidence, doses, control)))
        assert answer == next(iter(best["dose"]), NONE)
    assert len(answers) > 3


def test_a_confidence_set_on_few_trials_keeps_the_rate_on_average():
    rng, rule, repeats = np.random.default_rng(0), cd.Rule("y", min_gain=0.1), 1000
    nulls = (Evidence(rng.random((29, 3)), np.ones((29, 0, 3)), 0) for _ in range(repeats))
    # With two active doses of uniform certainty, a confidence c picks one in 1 - c^2 of trials.
    rate = 1 - np.array([least_confidence(rule, [null], range(3), 0.1) or 1 for null in nulls]) ** 2
    # Rounding the confidence up to a thousandth takes off about 0.001.
    assert abs(rate.mean() - 0.099) < Z * rate.std() / np.sqrt(repeats)


def test_the_worst_null_sets_the_confidence_and_unsafe_doses_do_not_count():
    rule, grid = cd.Rule("y", **CAPPED), np.arange(1, 100)[:, None] / 100 * [1, 1]
    mild, bold = (Evidence(scale * grid, np.ones((99, 1, 2)), 0) for scale in (0.5, 1))
    assert least_confidence(rule, [mild], range(2), 0.1) == 0.451
    assert least_confidence(rule, [mild, bold], range(2), 0.1) == 0.901
    assert (
        least_confidence(rule, [bold._replace(cap_certainty=1 - grid[:, None])], range(2), 0.1)
        == 0.161
    )
    assert (
        least_confidence(rule, [bold._replace(certainty=np.ones((99, 2)))], range(2), 0.1) is None
    )


def test_counting_is_a_jeffreys_posterior_for_each_arm():
    columns = {"dose": [0] * 4 + [1] * 6, "binary": [0, 0, 0, None, 1, 1, 1, 1, 0, 0]}
    trial = trial_of("binary", "other", columns=columns | {"other": [0] * 9 + [1]})
    scores = {"binary": 10, "other": -4}
    rule = cd.Rule(
        "binary", min_probability=0.4, min_gain=0.2, caps=[cd.Cap("other", 0.3)], utility=scores
    )
    found, control, active = (
        by_counting(rule, trial, 0.9),
        stats.beta(0.5, 3.5),
        stats.beta(4.5, 2.5),
    )
    certainty = integrate.quad(lambda p: active.pdf(p) * control.cdf(p - 0.2), 0.4, 1)[0]
    assert found["certainty"][1] == pytest.approx(certainty, abs=1e-4)
    assert found["cap_certainty"][0][1] == pytest.approx(stats.beta(1.5, 5.5).cdf(0.3))
    assert found["merit"][1] == pytest.approx(10 * 4.5 / 7 - 4 * 1.5 / 7)
    assert (found["lower"][1], found["upper"][1]) == pytest.approx(active.interval(0.9))
    assert (found["lower"][0], found["upper"][0]) == pytest.approx((0, control.ppf(0.95)))


def test_the_usual_shapes_for_each_kind():
    outcomes = {
        "ifng": cd.Outcome(median=2, cv=0.8),
        "score": cd.Outcome("real", mean=1, sd=2),
        "cured": cd.Outcome("binary", rate=0.2),
        "flares": cd.Outcome("count", mean=4),
        "fever": cd.Outcome("binary", rate=[0.1, 0.1, 0.2, 0.4]),
    }
    largest = {"ifng": 16, "score": -5, "cured": 0.8, "flares": 1}
    shapes = cd.Scenario((3,) * 4, outcomes=outcomes).shapes(largest)
    assert list(shapes) == ["flat", "linear", "plateau", "rise then fall"]
    assert shapes["flat"].outcomes["ifng"].median == (2,) * 4
    assert shapes["linear"].outcomes["ifng"].median == (2, 4, 8, 16)
    assert shapes["linear"].outcomes["cured"].rate == (0.2, 0.4, 0.6, 0.8)
    assert shapes["plateau"].outcomes["score"].mean == (1, -2, -5, -5)
    assert shapes["rise then fall"].outcomes["flares"].mean == (4, 2, 1, 2)
    assert all(shape.outcomes["fever"] == outcomes["fever"] for shape in shapes.values())
    paper = cd.Scenario((3, 3), mean_1=1, mean_2=1, cv_1=0.3, cv_2=0.3, tau=0.3).shapes({"y2": 3})
    assert {name: s.mean_2 for name, s in paper.items()} == {"flat": (1, 1), "linear": (1, 3)}
    for wrong, message in [({"fever": 0.5}, "one level"), ({"il6": 2}, "names"), (4, "must map")]:
        with pytest.raises(ValueError, match=message):
            shapes["flat"].shapes(wrong)
