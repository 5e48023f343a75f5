"""How the answer moves under other priors and under single families."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import Array, fraction
from ..engines.choice import choose_engine
from ..engines.contract import Sampling
from ..errors import ConvergenceWarning, listed, warn
from ..families.candidates import Candidates
from ..fitting.job import Job
from ..fitting.record import draws_of, stream
from ..fitting.result import Fit, require_fit
from ..fitting.reweighting import reweighted_draws, same_normals
from ..inference.decisions import Rule, apply_rule, require_rule, response_probability
from ..inference.draws import Draws
from ..inference.events import EventsLike, parse_event, parse_events
from ..inference.predictive import event_probabilities, probability_table
from ..models.paper.priors import Normal, Priors, per_endpoint, require_priors

# Reweighting is used when it leaves at least this many effective draws.
MIN_EFFECTIVE_DRAWS = 400


@dataclass(frozen=True)
class _Variant:
    """Priors and candidates, and perhaps the one marginal pair among them that is kept."""

    name: str
    priors: Priors
    candidates: Candidates
    only_pair: tuple[str, str] | None = None

    def prior_over(self, candidates: Candidates) -> Array:
        """Return this variant's prior on another set's models, with 0 for those it leaves out."""
        own = {model.names for model in self.candidates.models}
        kept = [m.names in own and self.only_pair in (None, m.names[:2]) for m in candidates.models]
        prior = candidates.prior(self.priors) * kept
        return prior / prior.sum()


def _scaled(priors: Priors, factor: float) -> Priors:
    changes: dict[str, Any] = {}
    for name in (f.name for f in fields(priors) if not f.name.endswith("weights")):
        given = getattr(priors, name)
        scaled = tuple(Normal(p.mean, sd=p.sd * factor) for p in per_endpoint(given))
        changes[name] = scaled if isinstance(given, tuple) else scaled[0]
    return replace(priors, **changes)


def _variants(fit: Fit, priors: Mapping[str, Priors] | Priors | None) -> Iterator[_Variant]:
    own, names = fit.candidates, fit.candidates.names()
    if priors is None:
        equal: dict[str, Any] = {f"{k[:-1]}_weights": dict.fromkeys(v, 1) for k, v in names.items()}
        priors = {
            "prior sds halved": _scaled(fit.priors, 0.5),
            "prior sds doubled": _scaled(fit.priors, 2),
            "equal model weights": replace(fit.priors, **equal),
        }
    for name, other in (
        priors if isinstance(priors, Mapping) else {"other priors": priors}
    ).items():
        own.check_weights(require_priors(other))
        yield _Variant(str(name), other, own)
    for copula in dict.fromkeys([*Candidates.of(copulas=["independence"]).copulas, *own.copulas]):
        if names["copulas"] != [copula.name]:
            label = f"{copula.name} copula only" if copula.has_dependence else copula.name
            yield _Variant(label, fit.priors, Candidates(own.marginals, (copula,)))
    if len(own.marginals) > 1:
        for first, second in itertools.product(names["marginals"], repeat=2):
            yield _Variant(f"{first}-{second} marginals only", fit.priors, own, (first, second))


def _by_reweighting(fit: Fit, variant: _Variant) -> Draws | None:
    """Return reweighted draws, unless they would be inexact or too few."""
    have = {model.names for model in fit.candidates.models}
    covered = all(model.names in have for model in variant.candidates.models)
    if not covered or not same_normals(variant.priors, fit.priors):
        return None
    prior = variant.prior_over(fit.candidates)
    # A model that the chains barely visited may have mass where they never went.
    if fit.model_probabilities()["probability"][prior > 0].sum() < 0.01:
        return None
    draws = reweighted_draws(fit, prior)
    assert draws.weight is not None
    kept = draws.weight.mean() ** 2 / (draws.weight**2).mean()
    enough = kept > 0.5 or kept * fit.diagnostics.min_dose_ess >= MIN_EFFECTIVE_DRAWS
    return draws if enough else None


def _by_refitting(fit: Fit, variant: _Variant, engine: str, progress: bool) -> Fit:
    if fit.settings.own_program and fit.model is None:
        raise ValueError(
            "This fit used a Stan program of its own, and stored code is never run. Open it with "
            "load(path, model=StanModel(...)), or pass refit=False."
        )
    priors = variant.priors
    if variant.only_pair is not None:
        # One list of families serves both endpoints, so the others get a vanishing weight.
        names = variant.candidates.names()["marginals"]
        first, second = ({n: 1 if n == k else 1e-150 for n in names} for k in variant.only_pair)
        priors = replace(priors, marginal_weights=(first, second))
    run = Sampling(**{f.name: getattr(fit.settings, f.name) for f in fields(Sampling)})
    run = replace(run, draws=max(run.draws * 2 // 5, min(run.draws, 1000)))
    job = Job(fit.trial, priors, variant.candidates, fit.inverted, fit.model, choose_engine(engine))
    return job.sample(run, progress=progress)


def provenance_of(fit: Fit, rule: Rule | None) -> str:
    """Identify the fit and the rule that a sensitivity table belongs to."""
    about = f"{fit.trial.checksum} {fit.trial.control} {rule!r}".encode()
    return hashlib.sha256(about + fit.posterior["mean"].tobytes()).hexdigest()


def sensitivity(
    fit: Fit,
    events: EventsLike | Rule = None,
    *,
    rule: Rule | None = None,
    priors: Mapping[str, Priors] | Priors | None = None,
    level: float = 0.95,
    refit: bool = True,
    engine: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Return how the probabilities, and a rule's choice, move under other assumptions.

    The analyses are the fit itself, other priors, independence, each copula alone and each
    marginal pair alone. The fit's draws are reweighted where that is exact and leaves enough of
    them; otherwise the trial is refitted, with the same inversion and seed.

    Parameters
    ----------
    fit : Fit
    events : optional
        As for `Fit.predict`, or a `Rule`. By default the rule's event, or the four quadrants.
    rule : Rule, optional
    priors : Priors or mapping of name to Priors, optional
        By default, the fit's with every sd halved, with every sd doubled, and with equal model
        weights.
    level : float
        The credible level.
    refit : bool
        If False, no engine is needed, and an analysis that needs one is listed as "not run".
    engine : str, optional
        For refits. By default, the fit's.
    progress : bool

    Returns
    -------
    DataFrame
        ``analysis, method, dose, event, probability, lower, upper, mcse, change, converged``,
        where `change` is from the fit's own probability. With a rule, also ``confidence``, and
        ``recommended``, which is True on the rows of the dose that the analysis picks.
    """
    require_fit(fit)
    if isinstance(events, Rule):
        events, rule = None, events
    trial, tables = fit.trial, []
    fraction("level", level)
    own_event = None if rule is None else require_rule(rule, trial.endpoints, trial.doses).event
    parsed = parse_events(own_event if events is None else events, trial.endpoints)

    def add(name: str, method: str, draws: Draws, converged: bool) -> None:
        values = event_probabilities(draws, parsed, stream(fit.seed, "patients"))
        table = probability_table(values, trial.doses, parsed, level, draws.weight)
        table = table.assign(analysis=name, method=method, converged=converged)
        if rule is not None:
            wanted = parse_event(rule.event, trial.endpoints)
            p = response_probability(draws, wanted, stream(fit.seed, "patients"))
            evidence = apply_rule(rule, p, trial.doses, trial.control, level, draws.weight).table
            table["confidence"] = np.repeat(evidence["confidence"].to_numpy(), len(parsed))
            table["recommended"] = np.repeat(
                evidence["status"].to_numpy() == "recommended", len(parsed)
            )
        tables.append(table)

    add("as fitted", "fit", draws_of(fit), fit.diagnostics.ok)
    for variant in list(_variants(fit, priors)):
        if (draws := _by_reweighting(fit, variant)) is not None:
            add(variant.name, "reweighted", draws, fit.diagnostics.ok)
        elif refit:
            other = _by_refitting(fit, variant, engine or fit.engine, progress)
            add(variant.name, "refitted", draws_of(other), other.diagnostics.ok)
        else:
            tables.append(
                tables[0][["dose", "event"]].assign(analysis=variant.name, method="not run")
            )

    result = pd.concat(tables, ignore_index=True)
    result["change"] = result["probability"] - np.tile(tables[0]["probability"], len(tables))
    if len(shaky := result.loc[result["converged"].eq(False), "analysis"].unique()):
        warn(
            f"These analyses did not converge: {listed(shaky)}. Fit the trial with more draws.",
            ConvergenceWarning,
        )
    first = [
        "analysis",
        "method",
        "dose",
        "event",
        "probability",
        "lower",
        "upper",
        "mcse",
        "change",
    ]
    result = result[[*first, *(name for name in result if name not in first)]]
    result.attrs["of"] = provenance_of(fit, rule)
    return result
