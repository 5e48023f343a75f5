"""Rewrite the tables of docs/validation.md from the committed results."""

import re
from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).parent / "results"
PAGE = Path(__file__).parents[1] / "docs" / "validation.md"


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv")


def _with_error(table: pd.DataFrame, value: str, error: str) -> pd.Series:
    return table[value].map("{:.3f}".format) + " ± " + table[error].map("{:.3f}".format)


def _grid(table: pd.DataFrame, rows: list[str], columns: str, cells: pd.Series) -> pd.DataFrame:
    table = table.assign(cell=cells)
    return table.pivot_table("cell", rows, columns, aggfunc="first", sort=False).reset_index()


def _paper(patients: int, study: str) -> pd.DataFrame:
    table = _read("paper_tables").query(
        "patients == @patients and study == @study", local_dict=locals()
    )
    cells = (
        _with_error(table, "proportion", "mcse")
        + "<br>"
        + _with_error(table, "paper", "paper_mcse")
    )
    return _grid(
        table, ["truth"], "selected", cells.mask(table["z"].abs() > 3, "**" + cells + "**")
    )


def tables() -> dict[str, pd.DataFrame]:
    """Return each table of the page, by the name in its marker."""
    ranks, censoring = _read("sbc_ranks"), _read("censoring")
    accuracy, selection = _read("averaging_accuracy"), _read("averaging_selection")
    counts = ["trials", "converged", "unconverged", "failed", "retried"]
    paper, sbc = _read("paper_fits"), _read("sbc_fits")
    fits = pd.concat([
        paper.assign(study=paper["study"] + ", " + paper["patients"].astype(str) + " patients"),
        sbc.assign(study="calibration, " + sbc["analysis"] + " priors"),
        _read("averaging_fits").assign(study="averaging"),
    ])  # fmt: skip
    keys = ["patients", "analysis"]
    return {
        **{f"{s}_{n}": _paper(n, s) for n in (16, 160) for s in ("marginal", "copula")},
        "gaussian_weight": _read("gaussian_weight").round(3),
        "tuned_weights": _read("tuned_weights").round(2),
        "ranks": _grid(ranks, ["analysis"], "quantity", ranks["p_value"].map("{:.2g}".format)),
        "reliability": _read("sbc_models")
        .query("analysis == 'right'")
        .drop(columns="analysis")
        .round(1),
        "censoring": _grid(
            censoring, ["method"], "quantity", _with_error(censoring, "bias", "mcse")
        ),
        "bias": _grid(accuracy, keys, "dose", _with_error(accuracy, "bias", "bias_mcse")),
        "coverage": _grid(
            accuracy, keys, "dose", _with_error(accuracy, "coverage", "coverage_mcse")
        ),
        "selection": _grid(
            selection, keys, "selected", _with_error(selection, "proportion", "mcse")
        ),
        "hard_cases": _read("hard_cases").round(3),
        "fits": fits.groupby("study", sort=False)[counts].sum().reset_index(),
    }


def page() -> str:
    """Return the page with every marked table up to date."""
    made = tables()

    def render(match: re.Match[str]) -> str:
        table = made[match[1]]
        rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
        body = "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)
        return f"<!-- table: {match[1]} -->\n\n{body}\n<!-- end -->"

    return re.sub(r"(?s)<!-- table: (\w+) -->.*?<!-- end -->", render, PAGE.read_text("utf-8"))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
