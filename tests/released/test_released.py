"""What users' programs and stored files rely on has not moved since it was released."""

import json

import h5py
import numpy as np
import pytest

import cobradose_stan as cd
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
        if name == "program":
            # Its text may change. tests/stan/test_pinned.py holds its density.
            continue
        assert list(found[name])[: len(columns)] == list(columns), name
        for column, expected in (columns | CORRECTED.get(name, {})).items():
            if np.asarray(expected).dtype.kind == "f":
                np.testing.assert_allclose(found[name][column], expected, 1e-8, 1e-10, True, column)
            else:
                assert found[name][column] == expected, (name, column)


def test_a_design_gives_stan_its_released_seeds():
    released = [691444811, 691444811, 840927047, 567549604]
    # Whether a fit is retried, with one more seed, can vary by machine.
    assert [seed for seed in cases.design_seeds() if seed in released] == released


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
