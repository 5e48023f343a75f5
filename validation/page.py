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


def _share(table: pd.DataFrame, name: str, error: str = "") -> pd.Series:
    errors = 100 * table[error or f"{name}_mcse"]
    return table[name].map("{:.0%}".format) + errors.map(" ± {:.0f}".format)


def _calibration(prefix: str) -> dict[str, pd.DataFrame]:
    ranks, models = _read(f"{prefix}_ranks"), _read(f"{prefix}_models")
    return {
        f"{prefix}_ranks": _grid(
            ranks, ["analysis"], "quantity", ranks["p_value"].map("{:.2g}".format)
        ),
        f"{prefix}_models": models.query("analysis == 'right'").drop(columns="analysis").round(1),
    }


def _quick() -> dict[str, pd.DataFrame]:
    agreement = _read("quick_agreement").drop(columns="trials")
    tables = {"quick_agreement": agreement.round({"rms_z": 2, "largest_z": 1}).round(3)}
    for name, own in _read("quick_sbc_ranks").groupby("analysis"):
        grid = _grid(own, ["analysis"], "quantity", own["p_value"].map("{:.2g}".format))
        tables[f"quick_sbc_{name}"] = grid.drop(columns="analysis")
    return tables


def _picked(setting: str) -> pd.DataFrame:
    table = _read("comparison_outcomes").query("setting == @setting", local_dict=locals())
    working = _share(table, "acceptable") + table["right"].map(" ({:.0%})".format)
    null = (1 - table["none"]).map("{:.0%}".format) + table["confidence"].map(" at {:.2f}".format)
    cells = working.mask(table["scenario"].str.startswith("flat"), null)
    return _grid(table, ["scenario", "patients"], "analysis", cells)


def _comparison() -> dict[str, pd.DataFrame]:
    accuracy, keys = _read("comparison_accuracy"), ["scenario", "patients"]
    worst = accuracy.loc[accuracy.groupby([*keys, "analysis"], sort=False)["coverage"].idxmin()]
    misses = (100 * worst["bias"]).map("{:+.0f}".format) + worst["coverage"].map(", {:.0%}".format)
    return {
        "comparison": _picked("equal"),
        "comparison_best": _picked("best"),
        "worst_doses": _grid(worst, keys, "analysis", misses)
        .query("patients == 16")
        .drop(columns="patients"),
    }


def _averaging() -> pd.DataFrame:
    peak = _read("averaging_accuracy").query("dose == 2")
    picks = _read("averaging_selection").query("selected == '2'")
    return peak[["patients", "analysis"]].assign(
        bias=_with_error(peak, "bias", "bias_mcse"),
        coverage=_share(peak, "coverage"),
        picked=_share(picks, "proportion", "mcse").to_numpy(),
    )


def _uboin() -> pd.DataFrame:
    table = _read("uboin")
    table["U-BOIN"] = table["published"].map("{:.0%}".format)
    cells = _share(table, "right") + table["toxic"].map(" ({:.0%})".format)
    return _grid(table, ["scenario", "dose", "U-BOIN"], "analysis", cells)


def _cohorts() -> dict[str, pd.DataFrame]:
    boin, boin12, picks = map(_read, ("boin", "boin12", "cohorts"))
    treated = boin["treated"].map("{:.1f}".format) + boin["published"].map(" ({:.1f})".format)
    gap = 100 * (picks["right_model"] - picks["right_boin12"])
    cells = gap.map("{:+.1f}".format) + (100 * picks["right_gap_mcse"]).map(" ± {:.1f}".format)
    cells += picks["unsafe_model"].map(" ({:.1%}".format) + picks["unsafe_boin12"].map(
        ", {:.1%})".format
    )
    ours = boin12.set_index(boin12["scenario"].astype(str)).drop(columns="scenario")
    ours.loc["1 to 14"] = ours.iloc[:14].mean()
    published = pd.DataFrame(index=ours.index)
    for heading, own, theirs, form in (
        ("BOIN12 right", "right", "published", "{:.1%} ({:.1%})"),
        ("overdosed", "overdosed", "published_overdosed", "{:.1f} ({:.1f})"),
    ):
        published[heading] = list(map(form.format, ours[own], ours[theirs]))
    gains = _grid(picks, ["scenario"], "response", cells).set_index("scenario").add_prefix("gain, ")
    return {
        "boin": _grid(
            boin.assign(dose="dose " + boin["dose"].astype(str)), ["scenario"], "dose", treated
        ),
        "cohorts": published.join(gains).reset_index(),
    }


def _fits() -> pd.DataFrame:
    paper, sbc, general = (_read(f"{name}_fits") for name in ("paper", "sbc", "general_sbc"))
    comparison, declared = _read("comparison_fits"), _read("declared_sbc_fits")
    quick = _read("quick_sbc_fits")
    fits = pd.concat([
        general.assign(study="calibration, general model, " + general["analysis"]),
        declared.assign(study="calibration, declarations, " + declared["analysis"]),
        quick.assign(study="calibration, quick sampler, " + quick["analysis"]),
        comparison.assign(study="comparison, " + comparison["analysis"]),
        _read("uboin_fits").assign(study="U-BOIN's scenarios"),
        _read("cohorts_fits").assign(study="BOIN12's scenarios"),
        _read("averaging_fits").assign(study="averaging"),
        sbc.assign(study="calibration, paper's model, " + sbc["analysis"]),
        paper.assign(study=paper["study"] + ", " + paper["patients"].astype(str) + " patients"),
    ])  # fmt: skip
    counts = ["trials", "converged", "unconverged", "failed", "retried", "handed_over"]
    return fits.groupby("study", sort=False)[counts].sum().astype(int).reset_index()


def tables() -> dict[str, pd.DataFrame]:
    """Return each table of the page, by the name in its marker."""
    censoring, alarms = _read("censoring"), _read("count_check")
    own = _read("own_count")
    return {
        **{f"{s}_{n}": _paper(n, s) for n in (16, 160) for s in ("marginal", "copula")},
        "gaussian_weight": _read("gaussian_weight").round(3),
        "tuned_weights": _read("tuned_weights").round(2),
        **_calibration("sbc"),
        **_calibration("general_sbc"),
        **_calibration("declared_sbc"),
        **_quick(),
        "censoring": _grid(
            censoring, ["method"], "quantity", _with_error(censoring, "bias", "mcse")
        ),
        "count_check": _grid(
            alarms, ["model", "design"], "checked", alarms["false_alarms"].map("{:.0%}".format)
        ),
        "own_count": _grid(own, ["cap", "truth"], "patients", own["dropped"].map("{:.1%}".format)),
        **_comparison(),
        "averaging": _averaging(),
        "uboin": _uboin(),
        **_cohorts(),
        "hard_cases": _read("hard_cases").round(3),
        "fits": _fits(),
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
