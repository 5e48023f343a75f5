"""Observed counts, the check of counts against the model, and hints on thresholds."""

import itertools

import numpy as np
import pytest
from scipy import stats

import cobradose_stan as cd
from cobradose_stan.inference.checks import count_cautions, count_distribution, threshold_cautions
from cobradose_stan.inference.events import parse_event, parse_events
from cobradose_stan.inference.observed import count_event
from cobradose_stan.trial.kinds import Binary, Count, Real, Titre
from cobradose_stan.trial.status import ABOVE, BELOW, MISSING, OBSERVED

SIDES = {"<": BELOW, ">": ABOVE}


def trial_of(rows, doses=None, kinds=()):
    def cell(x):
        if isinstance(x, str):
            return float(x[1:]), SIDES[x[0]]
        return (np.nan, MISSING) if x is None else (x, OBSERVED)

    cells = np.array([[cell(x) for x in row] for row in rows])
    index = np.array(doses or [0] * len(rows))
    return cd.Trial(
        endpoints=("a", "b")[: len(rows[0])],
        doses=tuple(range(index.max() + 1)),
        control=0,
        dose_index=index,
        values=cells[..., 0],
        status=cells[..., 1].astype(int),
        source="invented",
        endpoint_kinds=kinds,
    )


def verdict(event, row, kinds=()):
    trial = trial_of([row], kinds=kinds)
    counts = count_event(parse_event(event, trial), trial)
    return bool(counts.observed[0]) if counts.evaluable[0] else None


@pytest.mark.parametrize(
    ("event", "row", "expected"),
    [
        ("a > 3", [3.0], False), ("a >= 3", [3.0], True), ("a < 3", [3.0], False),
        ("a >= 3", [0.6 / 0.2], True), ("a > 3", [2.1 / 0.7], False), ("a > 3", [3.000001], True),
        ("a >= 1", ["<1"], False), ("a > 1", [">1"], True), ("a > 0.5", ["<1"], None),
        ("a > 2", [">1"], None), ("a > 0", [None], True), ("a > 1", [None], None),
        ("a > 1 and b < 1", [0.5, None], False), ("a > 1 and b < 1", [2.0, None], None),
        ("a > 1 or b < 1", [2.0, None], True), ("not (a > 1 or b < 1)", [None, "<0.5"], False),
        ("a > 1 or a <= 1", [None], True), ("a > 1 or a < 1", [None], None),
        ("1 <= a <= 1", [1.0], True), ("2 < a < 3", ["<2"], False), ("2 < a < 3", [">1"], None),
        (lambda a, b: a > b, [2.0, 1.0], True), (lambda a, b: a > b, [2.0, "<1"], True),
        (lambda a, b: a > b, [2.0, "<3"], None), (lambda a, b: a > b, [2.0, None], None),
        (lambda a: a > 3, [4.0, None], True), (lambda a: a > 150, [">1000"], True),
        (lambda a: a > 150, ["<10"], False), (lambda a: a > 150, [">100"], None),
        (lambda a: a >= 3, [0.6 / 0.2], True),
    ],
)  # fmt: skip
def test_a_patient_counts_only_if_the_data_settle_it(event, row, expected):
    assert verdict(event, row) is expected


@pytest.mark.parametrize(
    ("kind", "event", "value", "expected"),
    [
        (Titre(anchor=10), "a >= 40", 40, True), (Titre(anchor=10), "a > 40", 40, False),
        (Titre(anchor=10), "a >= 10", "<10", False), (Titre(anchor=10), "a > 80", ">80", None),
        (Titre(rise=True), "a >= 4", 4, True), (Titre(rise=True), "a > 3", 2, False),
        (Count(), "a == 0", 0, True), (Count(), "a != 2", "<2", True),
        (Count(), "a >= 4", ">3", True),
        (Binary(), "a", 1, True), (Binary(), "not a", 0, True), (Binary(), "a", None, None),
        (Real(), "a >= 0", 0, True), (Real(), "a < -1", "<-1", True), (Real(), "a < 0", 0, False),
    ],
)  # fmt: skip
def test_thresholds_refer_to_values_as_reported(kind, event, value, expected):
    assert verdict(event, [value], (kind,)) is expected


def test_the_predictive_count_is_a_mixture_of_summed_binomials():
    p, n = np.array([[0.1, 0.5], [0.7, 1.0], [0.0, 0.2]]), np.array([3, 4])
    expected = np.zeros(8)
    for row, x, y in itertools.product(p, range(4), range(5)):
        expected[x + y] += stats.binom.pmf([x, y], n, row).prod() / len(p)
    np.testing.assert_allclose(count_distribution(p, n), expected, atol=1e-12)


def cautions(rows, doses, p, event="a > 1"):
    trial = trial_of(rows, doses)
    return count_cautions([np.array([p])], parse_events(event, trial), trial, ("Refit.", "Ask."))


def test_an_arm_that_the_model_would_not_predict_is_named():
    rows, doses = [[0.5]] * 18 + [[2.0]] * 12, [0] * 15 + [1] * 15
    (caution,) = cautions(rows, doses, [0.05, 0.3])
    assert caution.grave and "dose 1, 12 of 15 patients (80%) had a > 1" in caution.plain
    assert "expects 30%" in caution and caution.endswith("Refit.")
    assert not cautions(rows, doses, [0.05, 0.7])


def test_arms_that_all_miss_one_way_are_caught_together():
    rows, doses = [[0.5]] * 10 + ([[2.0]] * 7 + [[0.5]] * 3) * 3, np.repeat(range(4), 10).tolist()
    assert "active doses, 21 of 30" in cautions(rows, doses, [0.05, 0.45, 0.45, 0.45])[0]


def test_incomplete_patients_raise_no_false_alarm():
    # Only failures are settled here, so the settled patients are no fair sample.
    missing = [[0.5, None]] * 20 + [[2.0, None]] * 20 + [[2.0, 2.0], [0.5, 2.0]]
    assert not cautions(missing, None, [0.5], "a > 1 and b > 1")
    censored = [[0.5]] * 20 + [[">0.8"]] * 20
    assert not cautions(censored, None, [0.5])
    assert "at most 20 of 40" in cautions(censored, None, [0.95])[0]


def test_only_a_threshold_far_from_the_data_gets_a_hint():
    example, vaccine = cd.example_trial(), cd.example_trial("vaccine")
    (hint,) = threshold_cautions(parse_events("t_cells > 120 and dc < 1", example), example)
    assert "threshold 120" in hint and "1.2 is a rise of 20%" in hint and not hint.grave
    for event, trial, far in [
        ("dc < 0.001", example, 1), ("t_cells > 4 and dc > 0", example, 0),
        ("hai >= 4 and not fever", vaccine, 0), ("hai >= 640 or fever > 38", vaccine, 2),
    ]:  # fmt: skip
        assert len(threshold_cautions(parse_events(event, trial), trial)) == far


@pytest.mark.parametrize(
    "function",
    [
        lambda dc, t_cells: (t_cells > 1) & (dc < 1),
        lambda y2, y1: (y1 > 1) & (y2 < 1),
        lambda DC, T_cells, /, cut=1: (T_cells > cut) & (cut > DC),
        lambda *, dc, t_cells: (t_cells > 1) & (dc < 1),
        lambda first, dc: (first > 1) & (dc < 1),
        lambda *y: (y[0] > 1) & (y[1] < 1),
    ],
)
def test_a_functions_arguments_go_by_name_where_they_have_the_endpoints(function):
    event = parse_event(function, cd.example_trial())
    assert event.holds(np.array([2, 0.5]), np.array([0.5, 2])).tolist() == [True, False]


def test_a_function_may_take_some_endpoints_but_not_a_misleading_mixture():
    event = parse_event(lambda dc: dc < 1, cd.example_trial())
    assert event.holds(np.array([2.0]), np.array([0.5])).all()
    with pytest.raises(ValueError, match="dc, which is an endpoint, and t, which is not"):
        parse_event(lambda dc, t: t > dc, cd.example_trial())
