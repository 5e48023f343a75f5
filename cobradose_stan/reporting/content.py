"""The words and tables of the report."""

import pandas as pd

from ..fitting.result import Fit
from ..inference.decisions import Recommendation
from .tables import percent, points, with_interval


def answer(fit: Fit, chosen: Recommendation | None, level: float) -> tuple[str, list[str]]:
    """Return the headline, and the sentences that support it."""
    if chosen is None:
        return "No rule was given, so no dose is recommended.", [
            "The table below gives, for each dose, the chance of each outcome in a future patient."
        ]
    table = chosen.table
    control = table[table["status"] == "control"].iloc[0]
    eligible = table[~table["status"].isin(["control", "excluded"])]
    sentences = [f"The rule picks {chosen.rule}."]
    headline = "No dose qualifies." if chosen.dose is None else f"Recommended dose: {chosen.dose}."
    if eligible.empty:
        return headline, [*sentences, "Every active dose was excluded."]
    picked = eligible[eligible["status"] == "recommended"]
    row = (eligible.nlargest(1, "confidence") if picked.empty else picked).iloc[0]
    lead = "The closest is dose {}, on which" if picked.empty else "On dose {},"
    sentences += [
        f"{lead.format(row['dose'])} a future patient has an estimated chance of response of "
        f"{percent(row['probability'])} ({100 * level:g}% credible interval "
        f"{percent(row['lower'])} to {percent(row['upper'])}), against "
        f"{percent(control['probability'])} on the control ({fit.trial.control}).",
        f"The certainty that this dose meets the rule is {row['confidence']:.1%}.",
    ]
    return headline, sentences


def evidence(chosen: Recommendation) -> pd.DataFrame:
    """Return each dose's evidence under the rule."""
    table = chosen.table
    shown = pd.DataFrame({
        "Dose": table["dose"],
        "Chance of response": with_interval(table, ["probability", "lower", "upper"], percent),
        "Points over control": with_interval(table, ["gain", "gain_lower", "gain_upper"], points),
        "Certainty of meeting the rule": [f"{c:.1%}" for c in table["confidence"]],
        "Verdict": table["status"],
    })  # fmt: skip
    shown.iloc[(table["status"] == "control").to_numpy(), 2:4] = ""
    return shown


def sensitivity(table: pd.DataFrame) -> tuple[list[str], dict[str, pd.DataFrame]]:
    """Return what the sensitivity analyses show, and a table for each event."""
    ran = table[table["method"] != "not run"]
    largest = ran.loc[ran["change"].abs().idxmax()]
    sentences = [
        f"Under {ran['analysis'].nunique() - 1} other sets of assumptions, the largest change in "
        f"any probability is {100 * abs(largest['change']):.0f} percentage points "
        f"({largest['analysis']})."
    ]
    analyses = table.groupby("analysis", sort=False)
    method = analyses["method"].first()
    method[analyses["converged"].first().eq(False)] += ", NOT converged"
    extra = {"Method": method}
    if "recommended" in table:
        picks = ran[ran["recommended"].astype(bool)].groupby("analysis")["dose"].first().astype(str)
        picks = picks.reindex(ran["analysis"].unique(), fill_value="no dose")
        others = [f"{name} ({dose})" for name, dose in picks.items() if dose != picks.iloc[0]]
        sentences.append(
            f"The choice changes under: {'; '.join(others)}."
            if others
            else "The choice is the same under all of them."
        )
        extra = {"Rule picks": picks.reindex(method.index, fill_value=""), **extra}
    if skipped := list(method.index[method == "not run"]):
        sentences.append(f"Not run, as they need a refit: {', '.join(skipped)}.")
    grids = {}
    for event, rows in table.groupby("event", sort=False):
        grid = rows.pivot(index="analysis", columns="dose", values="probability")
        grid = grid.loc[method.index, rows["dose"].unique()].map(percent, na_action="ignore")
        grid = pd.concat([grid.fillna(""), pd.DataFrame(extra)], axis=1)
        grids[str(event)] = grid.rename_axis("Analysis").reset_index(allow_duplicates=True)
    return sentences, grids


def provenance(fit: Fit) -> dict[str, str]:
    """Return what is needed to repeat the fit."""
    settings = fit.settings
    versions = dict(settings.versions)
    return {
        "Data": fit.trial.source,
        "Data checksum (SHA-256)": fit.trial.checksum,
        "Engine": f"{settings.engine} ({versions.pop('engine')})",
        "Stan program": "the user's own" if settings.own_program else "stock",
        "Seed": str(settings.seed),
        "Sampler": f"{settings.chains} chains, {settings.warmup} warm-up and {settings.draws} "
        f"kept draws each, target_accept {settings.target_accept:g}",
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
