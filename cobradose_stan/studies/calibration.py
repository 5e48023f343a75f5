"""The paper's Section 4: how well the priors let the data pick the true families."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ..arguments import Array, fraction, whole_number
from ..decisions.analyser import FAILED
from ..engines.choice import choose_engine
from ..engines.program import StanModel
from ..families.candidates import CopulaList, Families, MarginalList, candidate_prior, check_weights
from ..files import PathLike
from ..fitting.analysis import Analysis
from ..fitting.brief import Brief
from ..fitting.reweighting import require_weights_only
from ..models.choice import choose_model
from ..models.paper.candidates import candidates_of
from ..models.paper.model import PaperModel
from ..models.paper.priors import Priors, family_weights, require_priors
from .running.archive import upgraded
from .running.cautions import trouble, warn_of_trouble
from .running.identity import analysis_settings
from .running.runner import Running, Task, run_study
from .running.store import Plain, read_store
from .running.tallies import NO_FIT, count_fits, precision, shares
from .running.trials import simulated
from .scenarios.scenario import PAPER_ARMS, Scenario
from .scenarios.simulation import simulate_trial
from .tuning import balancing_weights

KIND = "calibrate"
# Draws per chain that bring a model probability's Monte Carlo error to about 0.01.
DRAWS = {"marginal": 200, "copula": 600}
MIN_BOOTSTRAP_TRIALS = 10
MAX_MCSE = 0.025


def _label(study: str, model: Sequence[str]) -> str:
    return "-".join(model[:2]) if study == "marginal" else model[2]


def _prior(priors: Priors, models: Sequence[Sequence[str]]) -> Array:
    return candidate_prior(family_weights(priors), models)


def _one_trial(
    scenario: Scenario, analysis: Analysis, effort: Brief, rng: np.random.Generator
) -> Plain:
    result, record = effort.fit(analysis, simulated(scenario, rng).trial, rng)
    if result is not None:
        record |= result.model_probabilities()[["probability", "mcse"]].to_dict("list")
    return record


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The result of `calibrate`.

    Every method that takes `priors` applies their model weights to the same fits, exactly.

    Attributes
    ----------
    settings : dict
        The design, priors, engine and seed.
    records : list of dict
        One per simulated trial.
    """

    settings: Plain
    records: list[Plain]

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open the file that ``calibrate(store=...)`` wrote, finished or not."""
        return cls(*read_store(path, KIND))

    @property
    def priors(self) -> Priors:
        """The priors under which the trials were fitted."""
        return Priors.from_dict(self.settings["priors"])

    def _labels(self, study: str) -> list[str]:
        return [_label(study, model) for model in self.settings["models"][study]]

    def _trials(self) -> pd.DataFrame:
        position = {cell: i for i, cell in enumerate(self.settings["cells"])}
        records = sorted(self.records, key=lambda r: (position[r["cell"]], r["trial"]))
        columns = ["cell", "trial", "status", "attempts", "problem", "probability", "mcse"]
        table = pd.DataFrame(records, columns=columns)
        names = [cell.split("/") for cell in table["cell"]]
        return table.assign(study=[n[0] for n in names], truth=[n[1] for n in names])

    def probabilities(self, priors: Priors | None = None) -> pd.DataFrame:
        """Return ``study, truth, trial, model, probability, mcse, status``; NaN if a fit failed."""
        old, rows = self.priors, []
        new, models = old if priors is None else require_priors(priors), self.settings["models"]
        require_weights_only(PaperModel(priors=old, families=Families.of()), new)
        check_weights(
            family_weights(new), [model for listed in models.values() for model in listed]
        )
        change = {s: _prior(new, models[s]) / _prior(old, models[s]) for s in models}
        for fit in self._trials().itertuples():
            weighted = np.asarray(fit.probability) * change[fit.study]
            after, before = weighted / weighted.sum(), np.asarray(fit.probability)
            # To first order, the error keeps its size on the logit scale.
            mcse = fit.mcse * (after * (1 - after) + 1e-12) / (before * (1 - before) + 1e-12)
            for values in zip(self._labels(fit.study), after, mcse, strict=True):
                rows.append((fit.study, fit.truth, fit.trial, *values, fit.status))
        columns = ["study", "truth", "trial", "model", "probability", "mcse", "status"]
        return pd.DataFrame(rows, columns=columns)

    def selection(self, priors: Priors | None = None) -> pd.DataFrame:
        """Return how often each model is the most probable: the paper's Tables 2 and 3.

        The columns are ``study, truth, selected, proportion, mcse, trials``.
        """
        rows = []
        for (study, truth), group in self.probabilities(priors).groupby(
            ["study", "truth"], sort=False
        ):
            labels = self._labels(study)
            matrix = group["probability"].to_numpy().reshape(-1, len(labels))
            chosen: list[object] = [
                NO_FIT if np.isnan(p[0]) else labels[p.argmax()] for p in matrix
            ]
            rows += [{"study": study, "truth": truth, **s} for s in shares(chosen, labels)]
        return pd.DataFrame(
            rows, columns=["study", "truth", "selected", "proportion", "mcse", "trials"]
        )

    def fits(self) -> pd.DataFrame:
        """Return how many fits converged, did not, failed or were retried, for each truth."""
        return count_fits(self._trials(), ["study", "truth"])

    def _evidence(self, study: str) -> tuple[list[str], Array, Array, Array]:
        """Return the families, and the arguments of `balancing_weights`."""
        trials, models = self._trials(), self.settings["models"][study]
        trials = trials[(trials["study"] == study) & (trials["status"] != FAILED)]
        if set(trials["truth"]) != set(self._labels(study)):
            raise ValueError("Tuning needs fits from every true model. Finish the study first.")
        parts = [model[:2] if study == "marginal" else model[2:] for model in models]
        families = list(dict.fromkeys(name for part in parts for name in part))
        membership = np.array([[part.count(name) for name in families] for part in parts])
        evidence = np.array(list(trials["probability"])) / _prior(self.priors, models)
        truth = trials["truth"].map(self._labels(study).index).to_numpy()
        return families, np.log(evidence + 1e-300), truth, membership

    def tune(self) -> Priors:
        """Return the study's priors, with model weights under which no family is favoured.

        The criterion: when every candidate is true equally often, each family is in the most
        probable model equally often. The last family's weight is 1.
        """
        weights: dict[str, Any] = {}
        for study in self.settings["models"]:
            families, *arguments = self._evidence(study)
            found = balancing_weights(*arguments).round(3).tolist()
            weights[f"{study}_weights"] = dict(zip(families, found, strict=True))
        return replace(self.priors, **weights)

    def tuned_weights(self, level: float = 0.95) -> pd.DataFrame:
        """Return ``study, family, weight, lower, upper``: `tune`, with bootstrap intervals.

        The intervals are NaN with fewer than 10 trials for each true model.
        """
        tail, tables = (1 - fraction("level", level)) / 2, []
        rng = np.random.default_rng(self.settings["seed"])
        for study in self.settings["models"]:
            families, evidence, truth, membership = self._evidence(study)
            groups = [np.flatnonzero(truth == t) for t in np.unique(truth)]
            lower = upper = np.full(len(families), np.nan)
            if min(map(len, groups)) >= MIN_BOOTSTRAP_TRIALS:
                samples = (np.hstack([rng.choice(g, len(g)) for g in groups]) for _ in range(200))
                again = [balancing_weights(evidence[i], truth[i], membership) for i in samples]
                lower, upper = np.quantile(again, [tail, 1 - tail], axis=0)
            weight = balancing_weights(evidence, truth, membership)
            columns = {"family": families, "weight": weight, "lower": lower, "upper": upper}
            tables.append(pd.DataFrame({"study": study, **columns}))
        return pd.concat(tables, ignore_index=True)

    def __repr__(self) -> str:
        lines = [
            f"Simulated trials with arms {self.settings['arms']}; seed {self.settings['seed']}."
        ]
        for study, table in self.selection().groupby("study", sort=False):
            grid = table.pivot(index="truth", columns="selected", values="proportion")
            grid = grid.loc[table["truth"].unique(), table["selected"].unique()].fillna(0)
            lines += [
                f"\nThe {study} study: how often each model is the most probable",
                grid.to_string(float_format="{:.3f}".format),
                precision(table),
            ]
        return "\n".join([*lines, trouble(self.records)]).rstrip()


def calibrate(
    arms: Sequence[int] = PAPER_ARMS,
    *,
    study: str = "both",
    trials: int = 500,
    priors: Priors | None = None,
    generating_priors: Priors | None = None,
    marginals: MarginalList = None,
    copulas: CopulaList = None,
    model: StanModel | None = None,
    engine: str = "embedded",
    draws: int | None = None,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    store: PathLike | None = None,
    progress: bool = True,
) -> Calibration:
    """Run the paper's marginal and copula studies for your own design.

    The marginal study simulates from and fits each pair of marginals, under independence. The
    copula study does so for each copula, with the first marginal family for both endpoints.

    Parameters
    ----------
    arms : sequence of int
        Patients per dose, the control first. By default DEN-181's.
    study : {"both", "marginal", "copula"}
    trials : int
        Simulated trials for each true model.
    priors : Priors, optional
        The analysis priors. By default the paper's.
    generating_priors : Priors, optional
        The priors from which each trial's truth is drawn. By default `Priors.generating()`.
    marginals, copulas, model : optional
        As for `fit`.
    engine : str
        As for `fit`, but "embedded" by default: it is the faster, and workers need no compiler.
    draws : int, optional
        Draws in each of two chains. The default gives model probabilities to about 0.01.
    seed : int, optional
        Each trial's own seed is spawned from it, so results do not depend on the executor.
    executor : Executor, Dask client or scheduler address, optional
        By default, local processes.
    workers : int, optional
        The number of local processes. By default, one per core.
    store : path, optional
        A file that takes each trial as it finishes. The same call resumes from it, and may ask
        for more trials.
    progress : bool

    Returns
    -------
    Calibration

    Examples
    --------
    >>> study = cd.calibrate(study="marginal", trials=2, seed=1)  # use 500 or more
    >>> priors = study.tune()
    """
    if study not in ("both", *DRAWS):
        raise ValueError(f"Unknown study {study!r}. Choose from both, {', '.join(DRAWS)}.")
    priors, everything = require_priors(priors), Families.of(marginals, copulas)
    design = Scenario(arms, priors=generating_priors or Priors.generating())
    whole = choose_model(design, model=model, marginals=marginals, copulas=copulas, invert=False)
    if whole.name != "paper":
        raise ValueError(
            "calibrate tunes the weights of the paper's model. To study the general model, use "
            "operating_characteristics."
        )
    subsets = {
        "marginal": Families.of(everything.marginals, ["independence"]),
        "copula": Families.of(everything.marginals[:1], everything.copulas),
    }
    settings: Plain = {"kind": KIND, "arms": design.arms, "priors": priors.to_dict()}
    settings |= {"generating_priors": design.priors.to_dict(), "models": {}, "analyses": {}}
    cells: dict[str, Task] = {}
    example, analyses = simulate_trial(design, seed=0), []
    for name in DRAWS if study == "both" else [study]:
        candidates = candidates_of(subsets[name])
        if len(candidates) < 2:
            raise ValueError(f"The {name} study needs two {name}s or more. Choose with study=.")
        length = DRAWS[name] if draws is None else whole_number("draws", draws, least=8)
        analysis = Analysis(
            replace(whole.with_priors(priors), families=subsets[name]), choose_engine(engine)
        )
        effort = Brief(length, MAX_MCSE)
        settings["analyses"][name] = analysis_settings(analysis, length, example)
        analyses.append(analysis)
        settings["models"][name] = [truth.names for truth in candidates]
        for truth in candidates:
            scenario = replace(design, marginals=truth.marginals, copula=truth.copula)
            task = partial(_one_trial, scenario, analysis, effort)
            cells[f"{name}/{_label(name, truth.names)}"] = task

    running = Running(trials, seed, executor, workers, store, progress)
    settings, records = run_study(settings, cells, running, partial(upgraded, analyses, example))
    warn_of_trouble(records)
    return Calibration(settings, records)
