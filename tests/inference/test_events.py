import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cobradose_stan as cd
from cobradose_stan.inference.endpoints import named_endpoints
from cobradose_stan.inference.events import parse_event, parse_events

NAMES = named_endpoints(["t_cells", "CD4+g+"])
A, B = np.random.default_rng(0).uniform(0, 3, (2, 2000))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t_cells > 1 and `CD4+g+` < 1", (A > 1) & (B < 1)),
        ("1 < y1 <= 1.1 or not y2 < 0.8", ((A > 1) & (A <= 1.1)) | (B >= 0.8)),
        ("y1 > 2 or y1 < 1 and y2 > 1", (A > 2) | ((A < 1) & (B > 1))),
        ("NOT (T_Cells ≥ 2 OR y2≤.5e0)", (A < 2) & (B > 0.5)),
        ("y1 < 1 < y2", (A < 1) & (B > 1)),
        ("not y1 > 1 and y2 > 0", A <= 1),
    ],
)
def test_meaning(text, expected):
    np.testing.assert_array_equal(parse_event(text, NAMES).holds(A, B), expected)


def test_a_column_named_y1_wins_over_the_alias():
    np.testing.assert_array_equal(
        parse_event("y1 > 1", named_endpoints(["y2", "y1"])).holds(A, B), B > 1
    )


@pytest.mark.parametrize("names", [("and", "a`b"), ("Thromb.count", "2nd"), ("µ g", "Y1")])
def test_the_default_quadrants_suit_any_names(names):
    events = parse_events(None, named_endpoints(names))
    np.testing.assert_array_equal(events[0].holds(A, B), (A > 1) & (B < 1))
    assert (sum(event.holds(A, B) for event in events) == 1).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found the end"),
        ("dc > 1", 'no endpoint "dc".*t_cells and `CD4'),
        ("y1 = 1", "character 4"),
        ("y1 > y2", "pass a function"),
        ("y1 > 1 y2 < 1", '"and", "or"'),
        ("y1 > 1,5", "character 7"),
        ("(y1 > 1", r'"\)"'),
        ("y1 > -0.5", "no threshold"),
        ("y1 > 1e999", "no threshold"),
        ("__import__('os').system('true')", "no endpoint"),
        ("(" * 500 + "y1 > 1" + ")" * 500, "nests"),
        ("not " * 400 + "y1 > 1", "nests"),
        ("y1 > 1 or " * 300, "2,000 characters"),
        (" or ".join(f"y1 > {i}" for i in range(60)), "50 thresholds"),
        (3, "text or a function"),
    ],
)
def test_malformed_events_are_explained(text, message):
    with pytest.raises(ValueError, match=message):
        parse_event(text, NAMES)


def test_functions_get_distinct_labels_and_must_give_booleans():
    first, second = parse_events([lambda a, b: a > b, lambda a, b: a + b], NAMES)
    assert first.label != second.label
    with pytest.raises(ValueError, match="True or False"):
        second.holds(A, B)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda t_cells, cut=2: t_cells > cut, A > 2),
        (lambda y1, low=1, high=2: (low < y1) & (y1 < high), (A > 1) & (A < 2)),
        (lambda y2, cut=2: y2 > cut, B > 2),
        (lambda y1, y2=None: y1 > y2, A > B),
        (lambda a, b, cut=2: a > cut * b, A > 2 * B),
    ],
)
def test_a_function_keeps_its_defaults(function, expected):
    event = parse_event(function, NAMES)
    np.testing.assert_array_equal(event.holds(A, B), expected)
    assert not event.doubt


def test_a_default_that_an_endpoint_replaces_by_position_is_pointed_out():
    event = parse_event(lambda a, cut=2: a > cut, NAMES)
    np.testing.assert_array_equal(event.holds(A, B), A > B)
    assert "cut gets CD4+g+ in place of its default" in event.doubt


WORDS = st.sampled_from(
    ["y1", "y2", "<", ">=", "1", ".5", "and", "or", "not", "(", ")", "`", "y1 > 1"]
)


@settings(derandomize=True, max_examples=1000, deadline=None)
@given(st.text() | st.lists(WORDS).map(" ".join))
def test_any_text_gives_an_event_or_our_error(text):
    with contextlib.suppress(ValueError):
        assert parse_event(text, NAMES).holds(A, B).dtype == bool


@pytest.mark.parametrize("text", ["fever = yes", "hai >= 4 and fever == 'No'", "fever is true"])
def test_a_yes_or_no_is_written_by_its_name_alone(text):
    with pytest.raises(ValueError, match='"fever" alone for yes, and "not fever"'):
        parse_event(text, cd.example_trial("vaccine"))
