"""A fit in words and printed tables."""

import pandas as pd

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
    settings, model = record.settings, record.specification
    lines = [
        str(record.trial),
        f"Model: {model.title}. {model.fitting_note(record.trial)}",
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
