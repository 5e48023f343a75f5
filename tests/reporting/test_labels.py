"""Shortened dose labels."""

import pytest

from cobradose_stan.reporting.labels import shortened

TAIL = "by slow infusion"


@pytest.mark.parametrize(
    ("pattern", "parts", "kept"),
    [
        (f"XY-1 {{}} mg {TAIL}", ["5", "50"], "{} mg"),
        (f"XY-1 {{}} mg, {TAIL}", ["5", "50"], "{} mg"),
        (f"XY-1 {{}} {TAIL}", ["500 µg", "5 mg"], "{}"),
        (f"XY-1 {{}} mg per kg {TAIL}", ["1", "2"], "{} mg per kg"),
        (f"XY-1 {{}} x 10^9 cells {TAIL}", ["1", "2"], "{} x 10^9 cells"),
        (f"XY-1 {{}} million cells {TAIL}", ["1", "2"], "{} million cells"),
        (f"XY-1 10 {{}} units {TAIL}", ["000", "500"], "XY-1 10 {} units"),
        (f"Trial drug XY 1234 {{}} mg {TAIL}", ["1", "2"], "XY 1234 {} mg"),
        (f"XY-1 up to {{}} mg {TAIL}", ["1", "2"], "up to {} mg"),
        ("Expansion cohort {}", ["1", "2"], "cohort {}"),
        (f"XY-1 (dose {{}} mg weekly) {TAIL}", ["1", "2"], "XY-1 (dose {} mg weekly)"),
        ("The vaccine 10 mg{}", ["", " + adjuvant"], "vaccine 10 mg{}"),
        (f"XY-1 {{}} {TAIL}", ["10 mg", "10 mg + adjuvant", "20 mg"], "{}"),
        ("XY-1 {} mg", ["5", "50"], "XY-1 {} mg"),
    ],
)
def test_only_shared_words_go_and_an_amount_stays_whole(pattern, parts, kept):
    labels = shortened(["Placebo", *map(pattern.format, parts)])
    assert labels.short == ("Placebo", *map(kept.format, parts))
    assert bool(labels.note) == (kept != pattern)


@pytest.mark.parametrize(
    "labels",
    [
        # The lowest dose has no adjuvant, and the others must not look like it.
        ["5 mg", "10 mg with the adjuvant", "20 mg with the adjuvant"],
        ["Placebo", "Long-acting form of placebo", "Long-acting form of drug"],
        ["Placebo", "The only dose of the drug, 5 mg"],
    ],
)
def test_labels_that_would_mislead_stay_whole(labels):
    assert list(shortened(labels).short) == labels


def test_text_is_shortened_dose_by_dose():
    labels = shortened([f"{amount} mg {TAIL}" for amount in (5, 15)] + [f"5 mg x 2 {TAIL} too"])
    assert labels.short == labels.full and labels.within("5 mg") == "5 mg"
    labels = shortened([f"{amount} mg {TAIL} ($)" for amount in (5, 15)])
    assert labels.within(f"Not 15 mg {TAIL} ($) but 5 mg {TAIL} ($).") == "Not 15 mg but 5 mg."
    assert f'"5 mg" stands for "5 mg {TAIL} ($)"' in labels.note
