import numpy as np
import pytest
from scipy import signal

from cobradose_stan.inference import predictive
from cobradose_stan.inference.endpoints import named_endpoints
from cobradose_stan.inference.events import parse_events
from cobradose_stan.inference.summaries import choose_candidates, mean_and_error, summarise
from tests import oracle
from tests.helpers import MODELS, Z, fixed_draws

NAMES = named_endpoints(["y1", "y2"])
EVENTS = parse_events(
    [
        "y1 > 1 and y2 < 1",
        "y1 <= 0.7",
        "y2 > 1.2",
        "1 < y1 <= 1.4 or not y2 < 0.8",
        "(y1 > 1 or y2 > 1) and not (y1 > 1.5 and y2 > 1.1)",
    ],
    NAMES,
)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("model", MODELS, ids="-".join)
def test_exact_agrees_with_algorithm_1_and_with_integration(model, inverted):
    draws, n = fixed_draws(model, inverted=inverted), 40_000
    exact = draws.probabilities(EVENTS)[0, 0]
    simulated = predictive.simulated_probabilities(draws, EVENTS, n, np.random.default_rng(1))[0, 0]
    assert (np.abs(simulated - exact) < Z * np.sqrt(exact * (1 - exact) / n)).all()
    ranges = (0, 1) if inverted else (1, np.inf), (0, 1)
    integral = oracle.integral(model, ranges, draws.mean[0, 0], draws.cv[0, 0], 0.45)
    assert exact[0] == pytest.approx(integral, abs=1e-6)


def test_sure_and_impossible_events():
    events = parse_events(["y1 > 0", "y1 < 0", "y1 > 2 and y1 < 1", "y2 > 1 or y2 <= 1"], NAMES)
    found = fixed_draws(MODELS[1], inverted=True).probabilities(events)
    assert found[0, 0].tolist() == [1, 0, 0, 1]


def test_simulation_holds_a_bounded_number_of_patients(monkeypatch):
    monkeypatch.setattr(predictive, "CHUNK", 1000)
    sizes = []
    events = parse_events(lambda a, b: sizes.append(a.size) or a > 0, NAMES)
    for draws, patients in ((30, 500), (2, 2500)):
        found = predictive.simulated_probabilities(
            fixed_draws(MODELS[3], draws), events, patients, np.random.default_rng(0)
        )
        assert (found == 1).all()
    assert max(sizes) <= 1000 and sum(sizes) == 20_000


@pytest.mark.parametrize("inverted", [False, True])
def test_the_density_is_scipys_on_the_log_scale(inverted):
    draws, y = fixed_draws(MODELS[7], 3, inverted), np.array([0.6, 1.3])
    fitted = np.array([[1 / y[0] if inverted else y[0], y[1]]])
    expected = (
        oracle.density(MODELS[7], fitted, draws.mean[0, 0], draws.cv[0, 0], 0.45) * fitted.prod()
    )
    assert draws.density_grid(0, (0, 1), y[:1], y[1:])[0, 0] == pytest.approx(expected[0])


def test_monte_carlo_error_allows_for_autocorrelation():
    series = signal.lfilter(
        [1], [1, -0.8], np.random.default_rng(0).normal(size=(8000, 200)), axis=0
    )
    # The mean of an AR(1) series has standard error 1 / ((1 - phi) sqrt(n)).
    assert mean_and_error(series)[1].mean() == pytest.approx(5 / np.sqrt(8000), rel=0.05)


def test_weights_and_model_choice():
    summary = summarise(np.array([0.0, 1, 2, 3]), 0.9, np.array([0, 1, 3, 0.0]))
    assert summary[:3] == (1.75, 1, 2)
    chosen = choose_candidates(
        np.tile([0, 0.25, 0, 0.75, 0], (10_000, 1)), np.random.default_rng(0)
    )
    assert set(chosen) == {1, 3} and abs((chosen == 1).mean() - 0.25) < Z * 0.0044
