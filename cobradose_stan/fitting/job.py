"""One run of the sampler on one trial."""

import json
import platform
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import numpy as np
from scipy import special

from .._version import __version__
from ..arguments import require
from ..data.trial import Trial
from ..engines.choice import ENGINES
from ..engines.contract import HYPERPARAMETERS, Output, Sampling, check_draws, stan_data
from ..engines.program import Program, StanModel, assemble, stock_model
from ..families.candidates import Candidates
from ..inference.draws import choose_models
from ..models.paper.inversion import fitted_scale, within_dose_tau
from ..models.paper.likelihood import log_likelihood
from ..models.paper.priors import Priors
from .record import Invert, Settings, flat, stream
from .result import Fit
from .suitability import require_proper


@cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "arviz-stats")}
    return {"cobradose-stan": __version__, "python": platform.python_version(), **libraries}


@dataclass(frozen=True)
class Job:
    """A checked specification, ready to sample any number of times."""

    trial: Trial
    priors: Priors
    candidates: Candidates
    invert: Invert
    model: StanModel | None
    engine: str

    def __post_init__(self) -> None:
        require("trial", self.trial, Trial, "read_trial() makes one.")
        check_analysis(self.invert, self.model)
        require_proper(self.trial, self.candidates.has_dependence)

    @cached_property
    def dependence(self) -> tuple[float | None, float]:
        """Kendall's tau within doses, and its z score."""
        return within_dose_tau(self.trial)

    @property
    def inverted(self) -> bool:
        """Whether the model is fitted to 1 / y1."""
        return (self.dependence[0] or 0) < 0 if self.invert == "auto" else bool(self.invert)

    @property
    def is_extended(self) -> bool:
        """Whether any of the Stan code is the user's."""
        return self.model is not None or any(f.stan for m in self.candidates.models for f in m)

    @cached_property
    def program(self) -> Program:
        """The Stan source."""
        return assemble(self.model or stock_model(), self.candidates)

    @cached_property
    def extra_data(self) -> dict[str, Any]:
        """The user's own Stan data, as plain lists and numbers."""
        given = self.model.data if self.model else None
        extra = given(self.trial) if callable(given) else given or {}
        try:
            return json.loads(json.dumps(dict(extra), default=lambda value: value.tolist()))
        except (AttributeError, TypeError) as error:
            raise ValueError(f"StanModel's data must be numbers and arrays: {error}.") from None

    def _run(self, sampling: Sampling, progress: bool, parallel: bool) -> Output:
        doses = len(self.trial.doses)
        y, status = fitted_scale(self.trial, self.inverted)
        data = stan_data(y, status, self.trial.dose_index, doses, self.priors, self.candidates)
        if clash := sorted(data.keys() & self.extra_data.keys()):
            raise ValueError(f"StanModel's data may not replace {clash[0]}. Give it another name.")
        inits = self.model.inits if self.model else None
        output = ENGINES[self.engine].sample(
            self.program,
            data | self.extra_data,
            inits,
            sampling,
            progress=progress,
            parallel=parallel,
        )
        check_draws(output.variables, doses, len(self.candidates.models))
        return output

    def rehearse(self, seed: int) -> list[str]:
        """Check the contract on a few draws, and say if Stan's likelihood is not Python's."""
        short = Sampling(chains=1, warmup=20, draws=4, seed=seed, target_accept=0.95)
        variables = self._run(short, progress=False, parallel=False).variables
        parameters = [flat(variables[n])[:, self.trial.dose_index] for n in ("m", "cv", "tau")]
        y, status = fitted_scale(self.trial, self.inverted)
        ours = np.log(self.candidates.prior(self.priors)) + np.column_stack([
            log_likelihood(model, y, status, *parameters).sum(axis=1)
            for model in self.candidates.models
        ])  # fmt: skip
        theirs = flat(variables["log_model_weight"])
        gap = np.abs(special.softmax(ours, axis=1) - special.softmax(theirs, axis=1)).max()
        caution = (
            f"The Stan program's model probabilities differ from Python's by up to {gap:.2f}, and "
            "predictions use the Python families. Unless you changed the likelihood on purpose, "
            "check the order of log_model_weight, and run check_family on your own families."
        )
        return [] if gap < 0.02 else [caution]

    def sample(
        self,
        sampling: Sampling,
        *,
        wanted_ess: int = 0,
        progress: bool = False,
        parallel: bool = True,
    ) -> Fit:
        """Run the sampler once, with no warnings."""
        variables, statistics = self._run(sampling, progress, parallel)
        probability = special.softmax(variables.pop("log_model_weight"), axis=-1)
        posterior = {
            "mean": variables.pop("m"),
            "cv": variables.pop("cv"),
            "tau": variables.pop("tau"),
            "model_probability": probability,
        }
        for name, array in variables.items():
            if not name.startswith("free_") and name != "logit_tau":
                posterior.setdefault(HYPERPARAMETERS.get(name, name), array)
        index = choose_models(flat(probability), stream(sampling.seed, "models"))
        statistics["model_index"] = index.reshape(probability.shape[:2])
        for name, kind in (("diverging", bool), ("tree_depth", int), ("n_steps", int)):
            statistics[name] = statistics[name].astype(kind)

        settings = Settings(
            **asdict(sampling),
            engine=self.engine,
            invert=self.invert if self.invert == "auto" else bool(self.invert),
            inverted=self.inverted,
            observed_tau=self.dependence[0],
            wanted_ess=wanted_ess,
            own_program=self.model is not None,
            versions=_versions() | {"engine": ENGINES[self.engine].version()},
        )
        return Fit(
            trial=self.trial,
            priors=self.priors,
            candidates=self.candidates,
            settings=settings,
            # One memory layout, so that sums come out alike before saving and after loading.
            posterior={name: np.ascontiguousarray(a) for name, a in posterior.items()},
            statistics={name: np.ascontiguousarray(a) for name, a in statistics.items()},
            stan_source=self.program.source,
            extra_data=self.extra_data,
            model=self.model,
        )


def check_analysis(invert: Any, model: Any) -> None:
    """Check the settings of an analysis that do not depend on the data."""
    if not isinstance(invert, bool | np.bool_) and invert != "auto":
        raise ValueError(f'invert must be "auto", True or False, not {invert!r}.')
    if model is not None:
        require("model", model, StanModel, 'Write StanModel("mine.stan").')


def longer(sampling: Sampling, factor: float, diverged: bool) -> Sampling:
    """Return a longer run, with smaller steps if the last one diverged."""
    careful = round(1 - (1 - sampling.target_accept) / 4, 4)
    return replace(
        sampling,
        warmup=max(2 * sampling.warmup, 300),
        draws=100 * int(np.ceil(sampling.draws * factor / 100)),
        target_accept=careful if diverged else sampling.target_accept,
    )
