"""What users' programs and stored files rely on has not moved since it was released."""

import hashlib
import json

import h5py
import numpy as np
import pytest

import cobradose_stan as cd
from cobradose_stan.engines import embedded
from cobradose_stan.engines.program import assemble, stock_program
from cobradose_stan.extensions import dose_response_model
from cobradose_stan.fitting.analysis import Analysis
from cobradose_stan.models.choice import choose_model
from cobradose_stan.studies.running.brief import Brief
from tests.helpers import FIXTURES
from tests.released import cases

# The stored fit has not converged, so it must name no dose, though its release did.
CORRECTED = {
    "recommend": {"qualifies": [False] * 4, "status": ["control", *["not judged"] * 3]},
    "sensitivity": {"recommended": [False] * 28},
}


@pytest.mark.parametrize("case", [cases.seeded_tables, cases.sent_to_stan])
def test_results_are_as_released(case):
    found = case()
    for name, columns in json.loads((cases.FOLDER / f"{case.__name__}.json").read_text()).items():
        assert list(found[name])[: len(columns)] == list(columns), name
        for column, expected in (columns | CORRECTED.get(name, {})).items():
            if np.asarray(expected).dtype.kind == "f":
                np.testing.assert_allclose(found[name][column], expected, 1e-8, 1e-10, True, column)
            else:
                assert found[name][column] == expected, (name, column)


INCLUDES = {
    "functions.stan": "b816c602e4dcb7df",
    "data.stan": "5ac843c8f852476e",
    "paper_functions.stan": "4b7547a7d3a03147",
    "general_functions.stan": "cb39676dd3c06eca",
    "general_data.stan": "d79ae07fdde7056f",
    "functions/general/correlation.stan": "47efa93ad0a4459b",
}


@pytest.mark.parametrize("name", INCLUDES)
def test_the_files_that_users_include_keep_their_text(name):
    # A stored study resumes only if the hash of its expanded program is the same.
    model = choose_model(cd.example_trial(), model="general" if "general" in name else "paper")
    source = assemble(stock_program(name), model.families).source
    assert hashlib.sha256(source.encode()).hexdigest()[:16] == INCLUDES[name]


def test_a_study_knows_the_dose_response_model_by_its_released_hash():
    trial = cd.simulate_trial(cases.SCENARIO, seed=1)
    analysis = Analysis(choose_model(trial, model=dose_response_model()), "embedded")
    found = Brief(100).describe(analysis, trial)
    assert found["program"] == "a235b0800dfb3852fa9edddbc71fb512bc4fa2fe0211d281a79f5a7bf34f6339"


def test_the_dose_response_model_has_its_recorded_density():
    trial, model = cases.incomplete_trial(), dose_response_model()
    settled = choose_model(trial, model=model).settled(trial)
    # With no dependence to guide them, the two programs' coordinates are the same.
    data = settled.stan_data(trial) | model.data(trial) | {"guide_dependence": 0}
    new, old = (embedded.load(assemble(m, settled.families), data) for m in (model, model._former))
    for free in np.random.default_rng(1).normal(size=(5, new.n_unconstrained)):
        assert new.log_prob_grad(free)[0] == pytest.approx(old.log_prob_grad(free)[0], rel=1e-10)


def test_a_papers_fit_is_still_written_as_format_1(tmp_path):
    cd.load(FIXTURES / "simulated_format1.nc").save(tmp_path / "again.nc")
    with (
        h5py.File(FIXTURES / "simulated_format1.nc") as old,
        h5py.File(tmp_path / "again.nc") as new,
    ):
        for name in ("cobradose_format", "cobradose", "cobradose_sha256"):
            assert new.attrs[name] == old.attrs[name]


@pytest.mark.usefixtures("no_workers")
def test_stored_studies_resume(tmp_path):
    stored = {}
    for name in ("calibration.jsonl", "design.jsonl"):
        # Without its last trial, which must then come back with the same truth.
        header, *lines, last = (cases.FOLDER / name).read_text().splitlines(keepends=True)
        (tmp_path / name).write_text(kept := "".join([header, *lines]))
        stored[name] = kept, json.loads(last)
    results = cases.run_studies(tmp_path, trials=2)
    for (name, (kept, last)), result in zip(stored.items(), results, strict=True):
        assert (tmp_path / name).read_text().startswith(kept)
        again = result.records[-1]
        assert again.keys() == last.keys()
        assert (again["cell"], again["trial"]) == (last["cell"], last["trial"])
    np.testing.assert_allclose(again["truth"], last["truth"])
