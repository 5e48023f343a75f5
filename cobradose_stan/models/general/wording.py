"""The general model and its priors, in words."""

import pandas as pd

from ...families.candidates import Families
from ...trial.trial import Trial
from ..interface import Wording, weights_in_words
from .hierarchy import endpoint_priors
from .priors import GeneralPriors

PRIOR_NOTE = (
    "Dose effects are measured in spreads between patients, so they do not depend on the "
    "endpoints' units."
)


def wording_of(
    trial: Trial, priors: GeneralPriors, families: Families, shapes: dict[str, float]
) -> Wording:
    """Return what is said of the model, given the weights of the shapes in use."""
    order = "Doses borrow from their neighbours in dose order."
    if not shapes.keys() & {"walk", "trend"}:
        why = "as specified" if trial.order_known else "as the labels do not settle it"
        order = f"The order of the active doses was not used, {why}."
    numbered = ", ".join(f"{k} is {name}" for k, name in enumerate(trial.endpoints, start=1))
    scale = f"On your scale: endpoint {numbered}."
    if trial.control is not None:
        scale += (
            " Fold changes are of the median, or of a count's mean, and like differences are "
            "against the control."
        )
    scale += " The estimate is the posterior median."
    rows = _prior_rows(priors, families, trial, shapes)
    return Wording(list(trial.endpoints), order, scale, PRIOR_NOTE, rows)


def _prior_rows(
    priors: GeneralPriors, families: Families, trial: Trial, shapes: dict[str, float]
) -> pd.DataFrame:
    """Return the priors, a row each, and a row for each endpoint where they differ."""
    names, rows = families.names(), []
    settings: dict[str, dict[str, str]] = {}
    for endpoint, own in zip(trial.endpoints, endpoint_priors(priors, trial), strict=True):
        cells = {
            "Typical value, 95% range": "{:g} to {:g}".format(*own.typical_value),
            "Effect size, prior median": f"{own.effect_size:g} spread",
        }
        if own.kind.has_spread:
            cells["Spread between patients, 95% range"] = "{:g} to {:g}".format(*own.spread)
            cells["Variation of the log spread between doses"] = (
                f"half-t(4, {own.spread_variation:g})"
            )
        if own.kind.link == "log":
            cells["Marginal weights"] = weights_in_words(own.marginal_weights, names["marginals"])
        for label, text in cells.items():
            settings.setdefault(label, {})[endpoint] = text
    for label, by_endpoint in settings.items():
        for text in dict.fromkeys(by_endpoint.values()):
            sharing = [endpoint for endpoint, own in by_endpoint.items() if own == text]
            whose = "all" if len(sharing) == len(trial.endpoints) else ", ".join(sharing)
            rows.append((label, whose, text))
    rows.append(("Shape weights", "all", weights_in_words(shapes, list(shapes))))
    rows.append(("Scatter of the log effect size", "all", f"sd {priors.effect_scatter:g}"))
    if len(trial.endpoints) > 1:
        rows.append(("Correlation", "all", f"LKJ({priors.correlation:g})"))
        copulas = weights_in_words(priors.copula_weights, names["copulas"])
        rows.append(("Copula weights", "all", copulas))
    return pd.DataFrame(rows, columns=["Prior", "Endpoints", "Setting"])
