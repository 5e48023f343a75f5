"""A fit in words and printed tables."""

import pandas as pd

from ..models.paper.inversion import fitted_name
from .record import Record


class NotedFrame(pd.DataFrame):
    """A DataFrame that prints ``attrs["note"]`` beneath itself."""

    @property
    def _constructor(self) -> type["NotedFrame"]:
        return NotedFrame

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.attrs.get('note', '')}".rstrip()

    def _repr_html_(self) -> str | None:
        from html import escape

        table = super()._repr_html_()
        return table and f"{table}<p>{escape(self.attrs.get('note', ''))}</p>"


def scale_note(record: Record) -> str:
    """Say what scale the parameters are on."""
    first = fitted_name(record.trial, 0, record.settings.inverted)
    inverted = " (inverted)" if record.settings.inverted else ""
    return (
        f"On the fitted scale: endpoint 1 is {first}{inverted}, "
        f"and endpoint 2 is {record.trial.endpoints[1]}."
    )


def inversion_note(record: Record) -> str:
    """Say whether endpoint 1 was inverted, and why."""
    settings, name = record.settings, record.trial.endpoints[0]
    if settings.invert != "auto":
        why = "as specified"
    elif settings.observed_tau is None:
        why = "as no dose has two complete patients to show the dependence"
    else:
        why = f"as Kendall's tau within doses is {settings.observed_tau:.2f}"
    if settings.inverted:
        return f"{name} was inverted for fitting, {why}. All probabilities are on your scale."
    return f"{name} was not inverted, {why}."


def model_grid(models: pd.DataFrame) -> pd.DataFrame:
    """Lay model probabilities out as the paper's Table 4, with its margins."""
    pairs = models["marginal_1"] + "-" + models["marginal_2"]
    grid = models.assign(pair=pairs).pivot(index="copula", columns="pair", values="probability")
    grid = grid.loc[models["copula"].unique(), pairs.unique()]
    grid["All"] = grid.sum(axis=1)
    grid.loc["All"] = grid.sum()
    return grid.rename_axis(index=None, columns=None)


def describe(record: Record, models: pd.DataFrame, convergence: str) -> str:
    """Return the printed form of a fit."""
    settings = record.settings
    lines = [
        str(record.trial),
        inversion_note(record),
        "",
        "Posterior model probabilities (rows: copula; columns: marginals of endpoints 1 and 2)",
        model_grid(models).to_string(float_format="{:.3f}".format),
        f"Monte Carlo error is at most {models['mcse'].max():.3f}.",
        "",
        f"{settings.chains} chains of {settings.draws:,} draws; {settings.engine} engine; "
        f"seed {settings.seed}.",
        convergence,
        *(f"Caution: {caution}" for caution in record.cautions),
    ]
    return "\n".join(lines)
