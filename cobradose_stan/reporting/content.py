"""The words and tables of the report."""

import pandas as pd

from ..data.kinds import Binary
from ..fitting import text
from ..fitting.margins import by_margins
from ..fitting.result import Fit
from ..inference import recommendation as verdicts
from ..inference.recommendation import Recommendation
from ..inference.rules import event_name
from .tables import number, percent, points, with_interval

RULED_OUT = (verdicts.EXCLUDED, verdicts.FAILS_A_CAP, verdicts.ABOVE_A_FAILURE)


def answer(fit: Fit, chosen: Recommendation | None, level: float) -> tuple[str, list[str]]:
    """Return the headline, and the sentences that support it."""
    if chosen is None:
        return "No rule was given, so no dose is recommended.", [
            "The table below gives, for each dose, the chance of each outcome in a future patient."
        ]
    table = chosen.table
    control = table[table["status"] == verdicts.CONTROL].iloc[0]
    eligible = table[~table["status"].isin([verdicts.CONTROL, *RULED_OUT])]
    sentences = [f"The rule picks {chosen.rule}."]
    headline = "No dose qualifies." if chosen.dose is None else f"Recommended dose: {chosen.dose}."
    if eligible.empty:
        return headline, [
            *sentences,
            "Every active dose was excluded" + " or fails a cap" * bool(chosen.rule.caps) + ".",
        ]
    picked = eligible[eligible["status"] == verdicts.RECOMMENDED]
    row = (eligible.nlargest(1, "confidence") if picked.empty else picked).iloc[0]
    lead = "The closest is dose {}, on which" if picked.empty else "On dose {},"
    sentences += [
        f"{lead.format(row['dose'])} a future patient has an estimated chance of response of "
        f"{percent(row['probability'])} ({100 * level:g}% credible interval "
        f"{percent(row['lower'])} to {percent(row['upper'])}), against "
        f"{percent(control['probability'])} on the control ({fit.trial.control}).",
    ]
    rule = chosen.rule
    if rule.min_gain is not None or rule.min_probability is not None:
        subject = "its response" if rule.caps else "this dose"
        sentences.append(f"The certainty that {subject} meets the rule is {row['confidence']:.1%}.")
    for i, cap in enumerate(rule.caps, start=1):
        sentences.append(
            f"Its chance of {event_name(cap.event)} is {percent(row[f'cap_{i}_probability'])}, and "
            f"is within the cap with {row[f'cap_{i}_confidence']:.1%} certainty."
        )
    return headline, sentences


def evidence(chosen: Recommendation) -> pd.DataFrame:
    """Return each dose's evidence under the rule."""
    table = chosen.table
    shown = pd.DataFrame({
        "Dose": table["dose"],
        "Chance of response": with_interval(table, ["probability", "lower", "upper"], percent),
        "Points over control": with_interval(table, ["gain", "gain_lower", "gain_upper"], points),
        "Certainty of meeting the rule": [f"{c:.1%}" for c in table["confidence"]],
    })  # fmt: skip
    shown.iloc[(table["status"] == verdicts.CONTROL).to_numpy(), 2:4] = ""
    rule = chosen.rule
    if rule.min_gain is None and rule.min_probability is None:
        del shown["Certainty of meeting the rule"]
    for i, cap in enumerate(rule.caps, start=1):
        columns = [f"cap_{i}_{end}" for end in ("probability", "lower", "upper")]
        shown[f"Chance of {event_name(cap.event)}"] = with_interval(table, columns, percent)
        title = f"Certainty that {event_name(cap.event)} is at most {100 * cap.max_probability:g}%"
        shown[title] = [f"{c:.1%}" for c in table[f"cap_{i}_confidence"]]
    if rule.utility:
        columns = ["utility", "utility_lower", "utility_upper"]
        shown["Expected score"] = with_interval(table, columns, number)
    return shown.assign(Verdict=table["status"])


def effects(fit: Fit, level: float) -> pd.DataFrame:
    """Return each active dose's fold changes or differences against the control."""
    trial, table = fit.trial, fit.fold_changes(level=level)
    table = table[table["dose"] != trial.control]
    shown = pd.DataFrame({"Dose": table["dose"].unique()})
    for name, kind in zip(trial.endpoints, trial.endpoint_kinds, strict=True):
        rows, binary = table[table["endpoint"] == name], isinstance(kind, Binary)
        measure = "difference in points" if binary else rows["measure"].iloc[0]
        columns = ["estimate", "lower", "upper"]
        shown[f"{name}, {measure}"] = with_interval(rows, columns, points if binary else number)
    return shown


def models(fit: Fit) -> pd.DataFrame:
    """Return the model probabilities, as the paper's grid or by their margins."""
    if by_margins(fit):
        return text.margin_grid(fit.model_probabilities(margins=True)).reset_index(names="Part")
    return (
        text.model_grid(fit.model_probabilities()).map("{:.3f}".format).reset_index(names="Copula")
    )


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
        "Model": fit.specification.title,
        "Engine": f"{settings.engine} ({versions.pop('engine')})",
        "Stan program": "the user's own" if settings.own_program else "stock",
        "Seed": str(settings.seed),
        "Sampler": f"{settings.chains} chains, {settings.warmup} warm-up and {settings.draws} "
        f"kept draws each, target_accept {settings.target_accept:g}",
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
