"""A fit's arrays with named coordinates: the one adapter to xarray and ArviZ."""

import itertools
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments import Array
from ..data.status import OBSERVED
from ..models.paper.inversion import fitted_scale
from ..models.paper.likelihood import log_likelihood
from .record import Record, draws_of

if TYPE_CHECKING:
    import xarray as xr

DIMENSIONS = {
    "mean": ("dose", "endpoint"),
    "cv": ("dose", "endpoint"),
    "tau": ("dose",),
    "model_probability": ("model",),
    **{f"{p}_{part}": ("endpoint",) for p in ("mean", "cv") for part in ("location", "spread")},
}


def _axes(record: Record, name: str) -> dict[str, list[Any]]:
    """Return the labels of a posterior variable's axes after (chain, draw)."""
    known: dict[str, list[Any]] = {
        "dose": list(record.trial.doses),
        "endpoint": list(record.trial.endpoints),
        "model": ["-".join(model.names) for model in record.candidates.models],
    }
    shape = record.posterior[name].shape[2:]
    named = {dimension: known[dimension] for dimension in DIMENSIONS.get(name, ())}
    if tuple(map(len, named.values())) == shape:
        return named
    return {f"{name}_dim_{i}": list(range(size)) for i, size in enumerate(shape)}


def scalar_draws(record: Record) -> dict[str, Array]:
    """Return every posterior scalar as (chain, draw), under a name such as ``cv[5 mg, dc]``."""
    series = {}
    for name, array in record.posterior.items():
        columns = array.reshape(*array.shape[:2], -1)
        for i, labels in enumerate(itertools.product(*_axes(record, name).values())):
            series[f"{name}[{', '.join(map(str, labels))}]" if labels else name] = columns[..., i]
    return series


def datasets(record: Record) -> dict[str, "xr.Dataset"]:
    """Return ArviZ's posterior, sample_stats and observed_data groups."""
    import xarray as xr

    trial, settings = record.trial, record.settings
    run = {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)}
    posterior = {
        name: xr.DataArray(array, coords=list((run | _axes(record, name)).items()))
        for name, array in record.posterior.items()
    }
    scale = f"1 / {trial.endpoints[0]}" if settings.inverted else trial.endpoints[0]
    observed = {
        "y": (("patient", "endpoint"), trial.values),
        "status": (("patient", "endpoint"), trial.status),
        "dose_index": ("patient", trial.dose_index),
    }
    patients = {"patient": np.arange(len(trial)), "endpoint": list(trial.endpoints)}
    return {
        "posterior": xr.Dataset(posterior, attrs={"endpoint_1_fitted_as": scale}),
        "sample_stats": xr.Dataset({k: (tuple(run), v) for k, v in record.statistics.items()}, run),
        "observed_data": xr.Dataset(observed, patients),
    }


def pointwise_log_likelihood(record: Record) -> Array:
    """Return (draws, patients) log likelihoods on the user's scale, under each draw's model."""
    draws, dose = draws_of(record), record.trial.dose_index
    y, status = fitted_scale(record.trial, draws.inverted)
    result = np.empty((len(draws), len(y)))
    for model, rows in draws.by_model(max(200_000 // len(y), 1)):
        parameters = (p[rows][:, dose] for p in (draws.mean, draws.cv, draws.tau))
        result[rows] = log_likelihood(model, y, status, *parameters)
    if draws.inverted:
        # The Jacobian of 1 / y makes LOO comparable between inverted and plain fits.
        result += np.where(status[:, 0] == OBSERVED, 2 * np.log(y[:, 0]), 0)
    return result


def to_arviz(record: Record, with_log_likelihood: bool) -> Any:
    """Return an InferenceData under ArviZ 0.x, and a DataTree under 1.x."""
    with warnings.catch_warnings():
        # ArviZ 0.23 announces version 1 on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    import xarray as xr

    groups = {name: dataset.copy(deep=True) for name, dataset in datasets(record).items()}
    if with_log_likelihood:
        values = pointwise_log_likelihood(record).reshape(*record.statistics["lp"].shape, -1)
        coords = {**groups["sample_stats"].coords, "patient": groups["observed_data"]["patient"]}
        groups["log_likelihood"] = xr.Dataset({"y": (("chain", "draw", "patient"), values)}, coords)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)  # type: ignore[attr-defined, arg-type]
    return xr.DataTree.from_dict(groups)
