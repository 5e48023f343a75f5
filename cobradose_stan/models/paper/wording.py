"""The paper's priors and inversion, in words."""

import pandas as pd

from ...families.candidates import Families
from ..interface import weights_in_words
from .inversion import Invert
from .priors import Priors, hyperpriors, per_endpoint

PRIOR_NAMES = {"mean": "mean", "cv": "coefficient of variation", "tau": "logit of Kendall's tau"}


def inversion_note(name: str, invert: Invert, inverted: bool, observed_tau: float | None) -> str:
    """Say whether endpoint 1 was inverted, and why."""
    if invert != "auto":
        why = "as specified"
    elif observed_tau is None:
        why = "as no dose has two complete patients to show the dependence"
    else:
        why = f"as Kendall's tau within doses is {observed_tau:.2f}"
    if inverted:
        return f"{name} was inverted for fitting, {why}. All probabilities are on your scale."
    return f"{name} was not inverted, {why}."


def prior_rows(priors: Priors, families: Families) -> pd.DataFrame:
    """Return the priors, a row each."""
    rows, names = [], families.names()
    for name, values in hyperpriors(priors).items():
        parameter, part = name.split("_")
        cut = ", positive" if part == "spread" else ""
        cells = [f"Normal({m:.3g}, sd {s:.3g}){cut}" for m, s in values.reshape(2, -1).T]
        rows.append([f"{part.capitalize()} of the {PRIOR_NAMES[parameter]}", cells[0], cells[-1]])
    each = [weights_in_words(w, names["marginals"]) for w in per_endpoint(priors.marginal_weights)]
    copulas = weights_in_words(priors.copula_weights, names["copulas"])
    rows += [["Marginal weights", *each], ["Copula weights", copulas, copulas]]
    table = pd.DataFrame(rows, columns=["Prior", "Endpoint 1", "Endpoint 2"])
    if table["Endpoint 1"].equals(table["Endpoint 2"]):
        return table.iloc[:, :2].set_axis(["Prior", "Both endpoints"], axis=1)
    return table
