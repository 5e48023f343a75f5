"""How the answer moves under other priors and under single families."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import fraction, switch
from ..decisions.applying import decide
from ..decisions.rules import Rule, main_events
from ..decisions.verdicts import RECOMMENDED
from ..engines.choice import choose_engine
from ..errors import ConvergenceWarning, DataError, EngineError, listed, warn
from ..inference.draws import Draws
from ..inference.events import EventsLike, parse_events
from ..inference.observed import count_columns
from ..inference.predictive import event_probabilities, probability_table
from .record import draws_of, or_usual, stream
from .result import Fit, require_fit
from .variants import Variant, by_refitting, by_reweighting, is_ruled_out, variants


def provenance_of(fit: Fit, rule: Rule | None) -> str:
    """Identify the fit and the rule that a sensitivity table belongs to."""
    about = f"{fit.trial.checksum} {fit.trial.dosing} {rule!r}".encode()
    return hashlib.sha256(about + fit.statistics["lp"].tobytes()).hexdigest()


class _Analysed(NamedTuple):
    """How an analysis got its draws, if it has any."""

    method: str
    draws: Draws | None = None
    converged: bool = False
    pareto_k: float = np.nan


def _under(
    fit: Fit, variant: Variant, reweight: bool, engine: str | None, progress: bool
) -> _Analysed:
    draws, pareto_k = by_reweighting(fit, variant) if reweight else (None, np.nan)
    if draws is not None:
        return _Analysed("reweighted", draws, fit.diagnostics.ok, pareto_k)
    if engine is None:
        return _Analysed("not run", pareto_k=pareto_k)
    other = by_refitting(fit, variant, engine, progress)
    return _Analysed("refitted", draws_of(other), other.diagnostics.ok, pareto_k)


def sensitivity(
    fit: Fit,
    events: EventsLike | Rule = None,
    *,
    rule: Rule | None = None,
    priors: Any = None,
    level: float = 0.95,
    refit: bool = True,
    engine: str | None = None,
    progress: bool = True,
    reweight: bool = True,
) -> pd.DataFrame:
    """Return how the probabilities, and a rule's choice, move under other assumptions.

    The analyses are the fit itself; the fit without its harms, its amounts or its covariates; other
    priors; independence; each copula alone; and choices of marginals alone. A fit of the paper's
    model is also set beside the general model. The fit's draws are reweighted where that can be
    trusted, with Pareto smoothing for a change of prior. Otherwise the trial is refitted, with the
    same inversion, and seeded from the fit's seed.

    Parameters
    ----------
    fit : Fit
    events : optional
        As for `Fit.predict`, or a `Rule`. By default the rule's event, or those of `Fit.predict`.
    rule : Rule, optional
    priors : priors, or mapping of name to priors, optional
        Of the fit's own class. By default the paper's model gets every sd halved, every sd
        doubled, and equal model weights. The general model gets the effect size halved and
        doubled, the spread variation doubled, and the order of the doses ignored.
    level : float
        The credible level.
    refit : bool
        If False, no engine is needed, and an analysis that needs one is listed as "not run".
    engine : str, optional
        For refits. By default, the fit's.
    progress : bool
    reweight : bool
        If False, every analysis is a refit, which is slower and checks the reweighting.

    Returns
    -------
    DataFrame
        ``analysis, method, dose, event, probability, lower, upper, mcse, change, converged``,
        where `change` is from the fit's own probability. With a rule, also ``confidence``, and
        ``recommended``, which is True on the rows of the dose that the analysis picks, and
        on none if it has not converged or `Fit.recommend` would not be reliable. Then
        the trial's ``observed, evaluable``; what the analysis ``assumes``, in plain words; and
        ``ruled_out``, which is True if the data give its candidates under 1% of the posterior.
        A rule also adds ``reliable``, which is False in those two cases, and ``same_pick``.
        Last is ``pareto_k``, wherever importance weights were tried. Above 0.7 they are not used.

    Examples
    --------
    >>> fit = cd.fit(cd.example_trial(), model="general", seed=1)
    >>> rule = cd.Rule("t_cells > 1 and dc < 1", min_gain=0.1)
    >>> table = cd.sensitivity(fit, rule, refit=False)
    """
    require_fit(fit)
    engine = engine if engine is None or not refit else choose_engine(engine)
    refit, progress = switch("refit", refit), switch("progress", progress)
    reweight = switch("reweight", reweight)
    if isinstance(events, Rule):
        events, rule = None, events
    trial, tables, picks = fit.trial, [], {}
    fraction("level", level)
    own_event: EventsLike = None
    reliable = True
    if rule is not None:
        reliable = fit.recommend(rule, level=level).reliable
        own_event = main_events(rule) if rule.event is None else rule.event
    parsed = parse_events(or_usual(fit, own_event if events is None else events), trial)

    def add(name: str, method: str, draws: Draws, converged: bool) -> None:
        values = event_probabilities(draws, parsed, stream(fit.seed, "patients"))
        table = probability_table(values, trial.doses, parsed, level, draws.weight)
        table = table.assign(analysis=name, method=method, converged=converged)
        if rule is not None:
            evidence = decide(rule, draws, trial, stream(fit.seed, "patients"), level).table
            table["confidence"] = np.repeat(evidence["confidence"].to_numpy(), len(parsed))
            picks[name] = picked = evidence["status"].to_numpy() == RECOMMENDED
            table["recommended"] = np.repeat(picked & reliable & converged, len(parsed))
        tables.append(table)

    add("as fitted", "fit", draws_of(fit), fit.diagnostics.ok)
    tried, pareto_k = list(variants(fit, priors)), {}
    engine = (engine or fit.engine) if refit else None
    for variant in tried:
        try:
            found = _under(fit, variant, reweight, engine, progress)
            pareto_k[variant.name] = found.pareto_k
            if found.draws is not None:
                add(variant.name, found.method, found.draws, found.converged)
                continue
        except (DataError, EngineError, ArithmeticError, np.linalg.LinAlgError) as error:
            warn(
                f'The sensitivity analysis "{variant.name}" failed, and is not shown: {error}',
                UserWarning,
            )
        tables.append(tables[0][["dose", "event"]].assign(analysis=variant.name, method="not run"))

    result = pd.concat(tables, ignore_index=True)
    result["change"] = result["probability"] - np.tile(tables[0]["probability"], len(tables))
    if len(shaky := result.loc[result["converged"].eq(False), "analysis"].unique()):
        warn(
            f"These analyses did not converge: {listed(shaky)}. Their runs follow the fit's, so "
            f"fit the trial with draws={4 * fit.settings.draws} and "
            f"target_accept={max(0.95, fit.settings.target_accept)}.",
            ConvergenceWarning,
        )
    first = ["analysis", "method", "dose", "event", "probability", "lower", "upper", "mcse"]
    first.append("change")
    result = result[[*first, *(name for name in result if name not in first)]]
    counts = count_columns(parsed, trial)
    result = result.assign(
        **{name: np.tile(column, len(tables)) for name, column in counts.items()},
        assumes=np.repeat(["", *(v.changes for v in tried)], len(tables[0])),
        ruled_out=np.repeat([False, *(is_ruled_out(fit, v) for v in tried)], len(tables[0])),
    )
    if rule is not None:
        result["recommended"] = result["recommended"].eq(True)
        result["reliable"] = reliable & result["converged"].eq(True)
        same = {name: np.array_equal(own, picks["as fitted"]) for name, own in picks.items()}
        result["same_pick"] = result["analysis"].map(same)
    result["pareto_k"] = result["analysis"].map(pareto_k).astype(float)
    result.attrs["of"] = provenance_of(fit, rule)
    return result
