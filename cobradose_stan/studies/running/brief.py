"""Fitting one simulated trial: briefly at first, and at greater length if need be."""

import hashlib
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arguments import MAX_SEED
from ...engines.program import recorded_source
from ...engines.sampling import Sampling
from ...errors import DataError, EngineError, warn
from ...fitting.analysis import Analysis
from ...fitting.diagnostics import Standard, diagnose
from ...fitting.margins import by_margins
from ...fitting.result import Fit
from ...fitting.retries import Effort, sample_until_enough
from ...trial.trial import Trial
from .store import Plain

ATTEMPTS = 3
# Enough to reach the posterior, and to suit the pilot's step size to this trial.
WARMUP_AFTER_PILOT = 30
# The most gradients that a retry may take, so that one hard trial cannot stall a study.
RETRY_BUDGET = 500_000
CONVERGED, UNCONVERGED, FAILED = "converged", "unconverged", "failed"


@dataclass(frozen=True)
class Brief(Effort):
    """The effort spent on each trial of a study. `draws` and `warmup` are per chain."""

    # Looser than for a real trial: errors average out over a study's trials.
    standard = Standard(rhat=1.05, ess=50, divergent_share=0.01)
    survives = (EngineError, DataError)

    draws: int
    max_model_mcse: float = 0.04
    chains: int = 2
    # The stock programs' coordinates are already near standard normal, so warm-up is short.
    warmup: int = 100

    def problem(self, result: Fit) -> str:
        problems = list(diagnose(result, self.standard).problems)
        mcse = result.model_probabilities(margins=by_margins(result))["mcse"].max()
        if mcse > self.max_model_mcse:
            problems.append(f"A model probability has Monte Carlo error {mcse:.3f}.")
        return " ".join(problems)

    def growth(self, result: Fit | None, diverged: bool, attempt: int) -> float | None:
        factor = 3 if result is None else min(3, RETRY_BUDGET / result.statistics["n_steps"].sum())
        return None if factor < 1.5 and attempt > 1 else max(factor, 1.5)

    def fit(
        self, analysis: Analysis, trial: Trial, rng: np.random.Generator
    ) -> tuple[Fit | None, Plain]:
        """Return the last fit that ran, if any, and a record of how it went."""
        warmup = self.warmup if analysis.pilot is None else WARMUP_AFTER_PILOT
        sampling = Sampling(chains=self.chains, warmup=warmup, draws=self.draws, seed=0)
        # All the seeds are drawn now, so that retries leave the caller's stream as it is.
        seeds = rng.integers(MAX_SEED, size=ATTEMPTS).tolist()
        sample = partial(analysis.sample, trial, parallel=False)
        result, attempts, problem = sample_until_enough(sample, sampling, seeds, self)
        status = FAILED if result is None else UNCONVERGED if problem else CONVERGED
        return result, {"status": status, "attempts": attempts, "problem": problem.strip()}

    def describe(self, analysis: Analysis, example: Trial) -> Plain:
        """Return the settings that a resumed study must share, after checking any own program."""
        model = analysis.model.settled(example)
        settings: Plain = {"priors": model.priors.to_dict(), **model.families.names()}
        settings |= model.study_settings() | {"engine": analysis.engine, "draws": self.draws}
        if model.is_extended:
            for caution in analysis.rehearse(example, 0):
                warn(caution, UserWarning)
            code = {f.name: f.stan for f in model.families.members}
            own = [code.get(name, "") for names in model.candidates for name in names]
            source = recorded_source(model.program, model.families) if model.program else ""
            text = repr([source, own, analysis.extra_data(example)])
            settings["program"] = hashlib.sha256(text.encode()).hexdigest()
        return settings
