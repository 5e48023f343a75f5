"""What the first page says, and what the plots mark."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cobradose_stan as cd
from cobradose_stan.remedies import as_typed
from cobradose_stan.reporting.pages import summary
from cobradose_stan.reporting.tables import certainty, csv_bytes
from tests.reporting.reading import Page

EVENT = "t_cells > 1 and dc < 1"


def parts(page):
    source = page.read_text(encoding="utf-8").partition("<body>")[2]
    return source.partition("<section>")[0], source.partition("Appendix, for")[2]


def test_an_answer_comes_with_its_counts_rule_table_and_figure(full_page, example_fit):
    first, appendix = parts(full_page)
    text, row = Page(first).text, example_fit.predict(EVENT).iloc[2]
    assert first.count("<table") == first.count("<img") == 1
    assert f"Recommended dose: {row['dose']}." in text
    assert f"{row['observed']} of {row['evaluable']} patients responded" in text
    assert f"estimated at {row['probability']:.0%}" in text
    assert "(t_cells > 1 and dc < 1)" in text and "dc ≥ 1.2" in text and "assumptions" in text
    assert "R-hat" not in text and "R-hat" in appendix and "cd.example_trial()" in appendix
    tables = re.findall(r"(?s)<tbody>.*?</tbody>", full_page.read_text(encoding="utf-8"))
    assert len(tables) == len(set(tables))


def test_a_doubtful_fit_gets_no_answer_and_no_code_on_the_first_page(page):
    first, appendix = (Page(part).text for part in parts(page))
    assert first.index("No dose can be recommended") < first.index("run it for longer")
    assert not re.search(r"Recommended|qualif|Certainty|[a-z]=|R-hat", first)
    assert "draws=160" in appendix and "Dose column" in appendix


@pytest.mark.parametrize(
    ("command", "planned", "expected"),
    [
        ([], False, 'Use model="general", draws=800 and dose_order=.'),
        (["cobradose"], False, "Use --model general, --draws 800 and --dose-order."),
        (
            ["cobradose", "--draws=5"],
            True,
            'Use model = "general" in the plan, --draws 800 and dose_order in the plan\'s [data].',
        ),
    ],
)
def test_a_remedy_takes_the_form_that_the_analyst_used(command, planned, expected):
    assert as_typed('Use model="general", draws=800 and dose_order=.', command, planned) == expected


def test_the_closest_dose_is_named_when_none_qualifies(example_fit):
    chosen = example_fit.recommend(cd.Rule(EVENT, min_gain=0.9))
    assert "closest is dose 3 mg" in summary.support(chosen, example_fit.trial, 0.95)[0]


def test_a_dose_that_only_a_cap_stops_is_named_before_the_closest(example_fit):
    def said(**options):
        rule = cd.Rule(EVENT, caps=[cd.Cap("t_cells > 1", 0.01)], **options)
        chosen = example_fit.recommend(rule)
        return chosen.table["confidence"], summary.support(chosen, example_fit.trial, 0.95)

    confidence, sentences = said(min_gain=0.1, confidence=0.8)
    assert list(confidence >= 0.8) == [False, False, True, False]
    assert sentences[1:] == ["Dose 3 mg met the rule for response, but not for harm."]
    assert len(said(min_gain=0.9)[1]) == 1


def test_the_closest_dose_is_not_passed_off_as_the_best(example_fit):
    chosen = example_fit.recommend(cd.Rule(EVENT, min_gain=0.1, confidence=0.8))
    status = ["control", "does not qualify", "fails a cap", "above a dose that fails a cap"]
    stopped = replace(chosen, dose=None, table=chosen.table.assign(status=status))
    first, second, *_ = summary.support(stopped, example_fit.trial, 0.95)
    assert first.startswith("Dose 3 mg met") and "that is not ruled out is dose 1 mg" in second


def test_models_that_the_data_rule_out_do_not_count_against_the_answer(example_fit):
    table = pd.DataFrame({
        "analysis": np.repeat(["as fitted", "wider", "independence"], 2), "method": "fit",
        "dose": [0.0, 1000.0] * 3, "converged": True, "assumes": "other priors",
        "recommended": [False, True, False, True, False, False],
        "ruled_out": [False] * 4 + [True] * 2, "same_pick": [True] * 4 + [False] * 2,
        "reliable": True,
    })  # fmt: skip
    trial = example_fit.trial
    assert "the same under the 1 reasonable" in summary.robustness(table, trial)
    changed = summary.robustness(table.assign(ruled_out=False), trial)
    assert "under 1 of 2 reasonable other sets of assumptions: to no dose with other" in changed
    shaky = table.assign(ruled_out=False, converged=[True] * 2 + [False] * 4)
    shaky["reliable"] = shaky["converged"]
    assert list(summary.picks(shaky, trial)) == ["1000", "not judged", "not judged"]
    assert "for 2 of them, including 1 under which the" in summary.robustness(shaky, trial)
    assert summary.robustness(shaky.assign(ruled_out=table["ruled_out"]), trial).endswith(
        "1 of them."
    )


def test_ruled_out_means_under_one_percent_of_the_posterior(example_fit):
    probability = example_fit.posterior["model_probability"].copy()
    probability[..., 3::4] *= 1e-4
    probability /= probability.sum(axis=-1, keepdims=True)
    fit = replace(
        example_fit, posterior={**example_fit.posterior, "model_probability": probability}
    )
    table = cd.sensitivity(fit, EVENT, refit=False)
    assert set(table.query("ruled_out")["analysis"]) == {"independence", "gumbel copula only"}


def test_numbers_claim_no_more_than_is_known():
    assert [*map(certainty, (1, 0.79996, 0.8, 0))] == [">99.9%", "79.9%", "80.0%", "<0.1%"]
    assert (
        csv_bytes(pd.DataFrame({"dose": [62.5, 1000], "p": 1.0})) == b"dose,p\n62.5,1.0\n1000,1.0\n"
    )
