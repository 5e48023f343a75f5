"""An order or a control is claimed only on evidence."""

import datetime

import numpy as np
import pandas as pd
import pytest

import cobradose_stan as cd
from tests.readers.tables import notes_of, read_six


def with_labels(labels, **options):
    n = 2 * len(labels)
    doses = labels.repeat(2) if isinstance(labels, pd.Categorical) else labels * 2
    frame = pd.DataFrame({"Dose": doses, "A": np.linspace(1.1, 2, n), "B": np.linspace(3, 1.3, n)})
    return read_six(frame, **options)


@pytest.mark.parametrize(
    "ordered",
    [
        ["Unvaccinated", "BCG"],
        ["Not vaccinated", "BCG"],
        ["No", "Yes"],
        ["10⁵", "5×10⁵", "10⁶", "10¹⁰"],
        ["10^5 PFU", "2.5 x 10^5 PFU", "10^5.5 PFU", "1·10^6 PFU"],
        ["Vehicle", "10^-8 M", "3×10⁻⁷ M", "10^-6 M"],
        ["Vehicle", "500 nM", "1 µM", "0.1 mM"],
        ["Placebo", "100 mg Q2W", "200 mg Q2W"],
        ["Placebo", "500 mg/m²", "1 000 mg/m²"],
        ["Placebo", "Cohort 1 (30 mg)", "Cohort 2 (100 mg)"],
        ["Placebo", "Low (10 mg)", "High (30 mg)"],
        ["Placebo", "Cohort 1: 30 mg", "Cohort 2: 100 mg"],
        ["Placebo", "ABC-123 - 5 mg", "ABC-123 - 25 mg"],
        ["Placebo", "1 dose", "2 doses"],
        ["Dose level 1", "Dose level 2"],
        ["Placebo + SOC", "10 mg + SOC", "30 mg + SOC"],
    ],
)
def test_evident_orders(ordered):
    trial = with_labels(ordered[::-1])
    assert (trial.doses, trial.control) == (tuple(ordered), ordered[0])
    assert trial.order_known and not trial.notes


@pytest.mark.parametrize(
    "labels",
    [
        ["A", "B"],
        ["LD", "HD"],
        ["SD", "HD"],
        ["Arm 1", "Arm 2"],
        ["H56", "H4"],
        ["Q2W", "Q4W"],
        ["Drug in saline", "Other drug in alum"],
        ["Placebo", "100 mg Q2W", "100 mg Q4W"],
        ["Placebo", "100 mg Q2W", "150 mg Q4W"],
        ["Placebo", "Low Q1W", "High Q12W"],
        ["Placebo", "every 2 weeks", "every 4 weeks"],
        ["Placebo", "5 mg/2 mL", "5 mg/10 mL"],
        ["Placebo", "1:10", "1:100"],
        ["Placebo", "10e5 PFU", "5x10e5 PFU", "10e6 PFU"],
        ["Placebo", "Cohort 1 300 mg", "Cohort 2 100 mg"],
        [-8, -6, 0],
        ["Vehicle", "-7 log M", "-6 log M"],
        ["Placebo", "Dose 2 weeks apart", "Dose 4 weeks apart"],
    ],
)
def test_anything_else_is_read_and_marked(labels):
    trial = with_labels(labels)
    assert not trial.order_known and "dose_order=" in notes_of(trial)
    assert with_labels(labels, dose_order=labels).order_known


def test_a_control_settles_two_arms():
    assert "control=" in notes_of(with_labels(["A", "B"]))
    trial = with_labels(["HD", "SD"], control="SD")
    assert trial.doses == ("SD", "HD") and trial.order_known
    assert with_labels(["Unvaccinated", "PBS", "5 mg"]).control == "PBS"


def test_codes_that_end_with_placebo_are_an_order_for_tables():
    def coded(*labels):
        return with_labels(pd.Categorical(labels, labels, ordered=True))

    trial = coded("5 mg", "10 mg", "Placebo")
    assert trial.doses == ("Placebo", "5 mg", "10 mg") and trial.order_known
    assert not coded("Zeta", "Mu", "Placebo").order_known


@pytest.mark.parametrize("label", [datetime.datetime(2025, 1, 2), "2-Jan", "1/2/2025", "#REF!"])
def test_what_excel_made_of_a_dose_is_refused(label):
    with pytest.raises(cd.DataError, match="rows 1, 3.*Excel"):
        with_labels([0, label])
