"""`fit`: from a trial to a posterior that has been checked."""

import math
from dataclasses import replace

from ..arguments import fraction, resolve_seed, whole_number
from ..data.trial import Trial
from ..engines.choice import choose_engine
from ..engines.contract import Sampling
from ..engines.program import StanModel
from ..errors import ConvergenceWarning, DataWarning, PriorWarning, warn
from ..families.candidates import Candidates, CopulaList, MarginalList
from ..models.paper.priors import Priors, require_priors
from .diagnostics import Standard
from .job import Job, longer
from .record import Invert, draws_of
from .result import Fit
from .suitability import data_cautions, misfit_cautions, prior_cautions

TOTAL_DRAWS = 10_000
WANTED_ESS = 2000
RERUNS = 2
# The most gradients times (patients + 10) that an unasked rerun may take: about two CPU minutes.
RERUN_BUDGET = 1e8


def fit(
    trial: Trial,
    *,
    priors: Priors | None = None,
    marginals: MarginalList = None,
    copulas: CopulaList = None,
    invert: Invert = "auto",
    model: StanModel | None = None,
    engine: str = "auto",
    chains: int = 4,
    warmup: int = 400,
    draws: int | None = None,
    target_accept: float = 0.8,
    seed: int | None = None,
    progress: bool = True,
) -> Fit:
    """Fit the COBRA-DOSE model, averaging over the candidate families.

    Parameters
    ----------
    trial : Trial
        From `read_trial`, `read_adam` or `simulate_trial`.
    priors : Priors, optional
        By default the paper's, which suit ratios near 1.
    marginals : sequence of str or Marginal, optional
        By default "gamma" and "lognormal".
    copulas : sequence of str or Copula, optional
        By default "independence", "clayton", "gaussian" and "gumbel".
    invert : "auto" or bool
        Whether to fit 1 / y1, which turns negative dependence positive. "auto" does so if
        Kendall's tau within doses is negative. Results are on your scale either way.
    model : StanModel, optional
        A Stan program of your own.
    engine : {"auto", "cmdstan", "embedded"}
        "auto" is CmdStan if it is installed.
    chains, warmup : int
        The number of parallel chains, and the warm-up iterations of each.
    draws : int, optional
        Draws per chain. By default there are 10,000 in all, and a run that falls short of
        convergence, or of 2,000 effective draws of any dose parameter, is repeated at greater
        length, at most twice.
    target_accept : float
        Stan's adapt_delta. Raise it if there are divergences.
    seed : int, optional
        With the same engine, the same seed gives the same result. By default one is drawn, and
        recorded as `Fit.seed`.
    progress : bool
        Whether to show a progress bar. Warnings are shown either way.

    Returns
    -------
    Fit

    Warns
    -----
    PriorWarning, DataWarning, ConvergenceWarning
        If the priors or the model do not suit the data, or the sampler has not converged.
    """
    chains = whole_number("chains", chains, most=64)
    per_chain = math.ceil(TOTAL_DRAWS / chains) if draws is None else draws
    sampling = Sampling(
        chains=chains,
        warmup=whole_number("warmup", warmup, most=10**6),
        draws=whole_number("draws", per_chain, least=8, most=10**6),
        seed=resolve_seed(seed),
        target_accept=fraction("target_accept", target_accept),
    )
    priors, candidates = require_priors(priors), Candidates.of(marginals, copulas)
    candidates.check_weights(priors)
    job = Job(trial, priors, candidates, invert, model, choose_engine(engine))

    cautions: list[str] = []

    def caution(messages: list[str], category: type[Warning]) -> None:
        cautions.extend(messages)
        for message in messages:
            warn(message, category)

    caution(prior_cautions(trial, priors, job.inverted, invert == "auto"), PriorWarning)
    dependent = candidates.has_dependence
    caution(data_cautions(trial, job.inverted, dependent, job.dependence[1]), DataWarning)
    if job.is_extended:
        caution(job.rehearse(sampling.seed), UserWarning)

    if draws is None:
        result = _sample_until_enough(job, sampling, progress)
    else:
        result = job.sample(sampling, progress=progress)
    diagnostics = result.diagnostics
    if not diagnostics.ok:
        warn(str(diagnostics), ConvergenceWarning)
    caution(misfit_cautions(trial, draws_of(result)), DataWarning)
    result = replace(result, cautions=tuple(cautions))
    vars(result)["diagnostics"] = diagnostics  # Spare the copy from computing them again.
    return result


def _sample_until_enough(job: Job, sampling: Sampling, progress: bool) -> Fit:
    result = job.sample(sampling, wanted_ess=WANTED_ESS, progress=progress)
    for _ in range(RERUNS):
        found, total = result.diagnostics, sampling.chains * sampling.draws
        if found.ok:
            break
        diverged = found.divergences > Standard().divergent_share * total
        # Aim past the target, since a small ESS is itself estimated badly.
        factor = min(max(1.5 * WANTED_ESS / max(found.min_dose_ess, 1), 1 if diverged else 2), 8)
        cost = result.statistics["n_steps"].sum() * (len(job.trial) + 10) * (1 + diverged)
        if (factor := min(factor, RERUN_BUDGET / cost)) < (1 if diverged else 1.5):
            break
        sampling = longer(sampling, factor, diverged)
        result = job.sample(sampling, wanted_ess=WANTED_ESS, progress=progress)
    return result
