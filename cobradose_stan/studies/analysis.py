"""Fitting one simulated trial: briefly at first, and at greater length if need be."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arguments import MAX_SEED
from ..data.trial import Trial
from ..engines.contract import Sampling
from ..engines.program import StanModel
from ..errors import ConvergenceWarning, DataError, EngineError, warn
from ..families.candidates import Candidates
from ..fitting.diagnostics import Standard, diagnose
from ..fitting.job import Job, check_analysis, longer
from ..fitting.record import Invert
from ..fitting.result import Fit
from ..models.paper.priors import Priors
from .scenario import Scenario, simulate_trial
from .store import Plain

ATTEMPTS = 3
# Looser than for a real trial: errors average out over a study's trials.
STANDARD = Standard(rhat=1.05, ess=50, divergent_share=0.01)
# The most gradients that a retry may take, so that one hard trial cannot stall a study.
RETRY_BUDGET = 500_000
FAILED = "fit failed"
STATUSES = ("converged", "unconverged", "failed")


@dataclass(frozen=True)
class Analysis:
    """How each trial of a study is fitted. `draws` is per chain, of two."""

    priors: Priors
    candidates: Candidates
    invert: Invert
    model: StanModel | None
    engine: str
    draws: int
    max_model_mcse: float = 0.04

    def __post_init__(self) -> None:
        check_analysis(self.invert, self.model)

    def _job(self, trial: Trial) -> Job:
        return Job(trial, self.priors, self.candidates, self.invert, self.model, self.engine)

    def describe(self, scenario: Scenario) -> Plain:
        """Return the settings that a resumed study must share, after checking any own program."""
        settings: Plain = {"priors": self.priors.to_dict(), **self.candidates.names()}
        settings |= {"invert": self.invert, "engine": self.engine, "draws": self.draws}
        job = self._job(simulate_trial(scenario, seed=0))
        if job.is_extended:
            for caution in job.rehearse(0):
                warn(caution, UserWarning)
            own = [family.stan for model in self.candidates.models for family in model]
            text = repr([job.program.source if self.model else "", own, job.extra_data])
            settings["program"] = hashlib.sha256(text.encode()).hexdigest()
        return settings

    def run(self, trial: Trial, rng: np.random.Generator) -> tuple[Fit | None, Plain]:
        """Return the last fit that ran, if any, and a record of how it went."""
        # The stock program's coordinates are already near standard normal, so warm-up is short.
        sampling = Sampling(chains=2, warmup=100, draws=self.draws, seed=0)
        result, problem = None, ""
        # All the seeds are drawn now, so that retries leave the caller's stream as it is.
        for attempt, seed in enumerate(rng.integers(MAX_SEED, size=ATTEMPTS), start=1):
            diverged, factor = False, 3.0
            try:
                result = self._job(trial).sample(replace(sampling, seed=int(seed)), parallel=False)
            except (EngineError, DataError) as error:
                problem = str(error)
            else:
                found = diagnose(result, STANDARD)
                diverged = found.divergences > STANDARD.divergent_share * 2 * sampling.draws
                problem = " ".join(found.problems)
                if (mcse := result.model_probabilities()["mcse"].max()) > self.max_model_mcse:
                    problem += f" A model probability has Monte Carlo error {mcse:.3f}."
                if not problem:
                    return result, {"status": STATUSES[0], "attempts": attempt, "problem": ""}
                factor = min(factor, RETRY_BUDGET / result.statistics["n_steps"].sum())
            if factor < 1.5 and attempt > 1:
                break
            sampling = longer(sampling, max(factor, 1.5), diverged)
        status = STATUSES[2 if result is None else 1]
        return result, {"status": status, "attempts": attempt, "problem": problem.strip()}


def count_fits(fits: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Count fits by status, and those that were retried."""
    flags = {status: fits["status"] == status for status in STATUSES}
    counts = fits[keys].assign(trials=1, **flags, retried=fits["attempts"] > 1)
    return counts.groupby(keys, sort=False).sum().reset_index()


def trouble(fits: Iterable[Plain]) -> str:
    """Describe the fits that did not converge, or return an empty text."""
    bad = [fit for fit in fits if fit["status"] != STATUSES[0]]
    if not bad:
        return ""
    failed = sum(fit["status"] == STATUSES[2] for fit in bad)
    return (
        f"After retries, {len(bad) - failed} fits had not converged and {failed} had "
        "failed. The former are included as they are, and the latter are counted apart; see "
        f".fits(). More draws= may help. The first: {bad[0]['problem']}"
    )


def warn_of_trouble(fits: Iterable[Plain]) -> None:
    """Warn if any fit did not converge."""
    if message := trouble(fits):
        warn(message, ConvergenceWarning)


def shares(chosen: list[object], options: list[object]) -> list[Plain]:
    """Return how often each option was chosen, with the binomial Monte Carlo error."""
    n = len(chosen)
    proportions = [(option, chosen.count(option) / n) for option in options]
    return [
        {"selected": option, "proportion": p, "mcse": np.sqrt(p * (1 - p) / n), "trials": n}
        for option, p in proportions
    ]


def precision(table: pd.DataFrame) -> str:
    """Say how far a table of `shares` can be trusted, by the worst case of a share near a half."""
    n = table["trials"].min()
    return f"Trials a row: {n}. Monte Carlo error is at most {0.5 / np.sqrt(n):.3f}."
