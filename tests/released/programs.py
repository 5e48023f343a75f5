"""Studies with each sort of rule and of own Stan code. Public names only."""

import cobradose_stan as cd
from cobradose_stan.extensions import Frank, dose_response_model
from tests.released.cases import FOLDER, SCENARIO

RULES = {
    "best": cd.Rule("y1 > 1", choose="best"),
    "two": cd.Rule("y1 > 1", min_probability=0.5),
    "gain": cd.Rule("y1 > 1", min_gain=0.1, min_probability=0.25, choose="best", confidence=0.65),
    "scores": cd.Rule(
        "y1 > 1",
        min_probability=0.2,
        caps=[cd.Cap("y2 > 2", 0.4, 0.6), cd.Cap("y2 > 3", 0.25)],
        utility={"y1 > 2": 10, "y2 > 2": -2.5},
    ),
}


def own_analyses():
    return {
        "best": {"model": dose_response_model([0, 2]), "copulas": ["gaussian", Frank()]},
        "gain": {"model": cd.StanModel(FOLDER / "users_general.stan")},
        "scores": {"model": "general", "copulas": ["independence"]},
        "two": {"analyses": {c: {"copulas": [c, Frank()]} for c in ("gaussian", "clayton")}},
    }


def own_study(name, store, rule=None, **options):
    """Start or resume a study of one trial."""
    common = {"trials": 1, "draws": 50, "seed": 1, "workers": 1, "progress": False}
    options = common | own_analyses()[name] | options
    return cd.operating_characteristics(SCENARIO, rule or RULES[name], store=store, **options)
