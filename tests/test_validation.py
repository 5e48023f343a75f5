"""The committed validation results say what the manual claims."""

import pandas as pd

from validation import page


def read(name):
    return pd.read_csv(page.RESULTS / f"{name}.csv")


def test_calibration_holds_and_catches_the_wrong_model():
    ranks = read("sbc_ranks").set_index("analysis")
    assert (ranks.loc["right"].filter(like="bin_").sum(axis=1) >= 500).all()
    # Six tests for each analysis, at 5% in all.
    assert ranks.loc["right", "p_value"].min() > 0.05 / 6 > ranks.loc["misread", "p_value"].min()
    assert read("sbc_models").query("analysis == 'right'")["z"].abs().max() < 3


def test_the_papers_tables_have_enough_trials():
    assert read("paper_tables").groupby("patients")["trials"].min().to_dict() == {16: 500, 160: 50}


def test_censoring_is_the_least_biased():
    bias = read("censoring").pivot(index="quantity", columns="method", values="bias").abs()
    assert (bias.idxmin(axis=1) == "censored").all()


def test_the_page_shows_the_results():
    assert page.PAGE.read_text(encoding="utf-8") == page.page()
