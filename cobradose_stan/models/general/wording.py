"""The general model and its priors, in words."""

from collections.abc import Sequence

import pandas as pd

from ...decisions.harms import WORDS
from ...digits import number, percent
from ...errors import joined
from ...families.candidates import Families
from ...trial.trial import Trial
from ..interface import Wording, weights_in_words
from .grades import WIDTH
from .hierarchy import EndpointPriors
from .priors import GeneralPriors, Range
from .shapes import CURVES

PRIOR_NOTE = (
    "Dose effects are measured in spreads between patients, so they do not depend on the "
    "endpoints' units."
)
SHAPES = {
    "step": "one effect for every dose of the drug",
    "walk": "small changes from each dose to the next",
    "trend": "a straight line through the doses",
    "scatter": "unrelated effects",
} | dict.fromkeys(CURVES, "curves that level off (Emax)")
# A range whose ends are this many times apart says nothing of the units.
ANY_UNITS = 1e20


def wording_of(
    trial: Trial,
    priors: GeneralPriors,
    each: Sequence[EndpointPriors],
    families: Families,
    shapes: dict[str, float],
) -> Wording:
    """Return what is said of the model, given the weights of the shapes in use."""
    order = "Doses borrow from their neighbours in dose order."
    if not shapes.keys() & {"walk", "trend"}:
        why = "as specified" if trial.order_known else "as the labels do not settle it"
        order = f"The order of the active doses was not used, {why}."
    if priors.dose_scale == "amount":
        order = "Doses borrow along curves in their amounts."
    order += "".join(
        f" By assumption, {name} only {WORDS[way]} with dose."
        for name, way in priors.directions.items()
    )
    if trial.covariates:
        order += (
            f" The estimates are adjusted for {joined(trial.covariates)}, and are for patients "
            "like those of the whole trial."
        )
    columns = dict(zip(trial.joint.endpoints, each, strict=False))
    numbered = ", ".join(f"{k} is {name}" for k, name in enumerate(columns, start=1))
    scale = f"On your scale: endpoint {numbered}."
    if trial.control is not None:
        scale += (
            " Fold changes are of the median, or of a count's mean, and like differences are "
            "against the control."
        )
    scale += " The estimate is the posterior median."
    rows = _prior_rows(priors, families, columns, shapes)
    return Wording(list(trial.endpoints), order, scale, PRIOR_NOTE, rows)


def _range(ends: Range) -> str:
    low, high = ends
    is_open = high >= ANY_UNITS * low if low > 0 else min(-low, high) >= ANY_UNITS
    return "practically any value" if is_open else f"{number(low, 6)} to {number(high, 6)}"


def _shapes(weights: dict[str, float]) -> str:
    """Write each shape's expected share of the dose effects."""
    shares, total = dict[str, float](), sum(weights.values())
    for name, weight in weights.items():
        shares[SHAPES[name]] = shares.get(SHAPES[name], 0) + weight / total
    lines = [f"{words}: {percent(share)}" for words, share in shares.items()]
    return "\n".join([*lines, f"(Dirichlet, with weights that sum to {number(total)})"])


def _prior_rows(
    priors: GeneralPriors,
    families: Families,
    columns: dict[str, EndpointPriors],
    shapes: dict[str, float],
) -> pd.DataFrame:
    """Return the priors, a row each, and a row for each endpoint where they differ."""
    names, rows = families.names(), []
    settings: dict[str, dict[str, str]] = {}
    for endpoint, own in columns.items():
        cells = {"Typical value, 95% range": _range(own.typical_value)}
        if not own.is_covariate:
            cells["Effect size, prior median"] = f"{own.effect_size:g} spread"
        if own.direction:
            cells["Harm"] = f"only {WORDS[own.direction]} with dose"
        if len(own.kind.levels) > 2:
            mean = WIDTH / (len(own.kind.levels) - 1)
            cells["Gaps between cuts"] = f"exponential, with mean {mean:.2g}"
        if own.kind.has_spread:
            cells["Spread between patients, 95% range"] = _range(own.spread)
        if own.kind.has_spread and not own.is_covariate:
            cells["Variation of the log spread between doses"] = (
                f"half-t, with 4 degrees of freedom and scale {number(own.spread_variation)}"
            )
        if own.kind.link == "log" and not own.is_covariate:
            weights = weights_in_words(own.marginal_weights, names["marginals"])
            cells["Relative weights of the distributions"] = weights
        for label, text in cells.items():
            settings.setdefault(label, {})[endpoint] = text
    for label, by_endpoint in settings.items():
        for text in dict.fromkeys(by_endpoint.values()):
            sharing = [endpoint for endpoint, own in by_endpoint.items() if own == text]
            whose = "all" if len(sharing) == len(columns) else ", ".join(sharing)
            rows.append((label, whose, text))
    rows.append(("Expected share of each shape of dose effect", "all", _shapes(shapes)))
    rows.append(("Scatter of the log effect size", "all", f"sd {priors.effect_scatter:g}"))
    if len(columns) > 1:
        rows.append(("Correlation", "all", f"LKJ, with shape {number(priors.correlation)}"))
        copulas = weights_in_words(priors.copula_weights, names["copulas"])
        rows.append(("Relative weights of the copulas", "all", copulas))
    return pd.DataFrame(rows, columns=["Prior", "Endpoints", "Setting"])
