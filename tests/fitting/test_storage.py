import subprocess
import sys
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cobradose_stan as cd
from cobradose_stan.fitting import storage
from cobradose_stan.reporting.pages import markup
from tests.helpers import FIXTURES


def test_a_loaded_fit_is_identical(awkward_fit, tmp_path):
    awkward_fit.save(tmp_path / "fit.nc")
    loaded = cd.load(tmp_path / "fit.nc")
    assert str(loaded) == str(awkward_fit) and loaded.stan_source == awkward_fit.stan_source
    assert (loaded.priors, loaded.settings) == (awkward_fit.priors, awkward_fit.settings)
    for table in (
        lambda f: f.parameters(),
        lambda f: f.predict(method="simulate", patients_per_draw=5),
        lambda f: f.compare("y1 > 1"),
        lambda f: f.sample_patients(3),
        lambda f: f.trial.accounting(),
        lambda f: cd.plot_contours(f).data,
    ):
        pd.testing.assert_frame_equal(table(loaded), table(awkward_fit), check_exact=True)


def test_the_format_1_file_opens_with_no_engine():
    code = (
        "import sys; sys.modules['stanli'] = sys.modules['cmdstanpy'] = None\n"
        "import cobradose_stan as cd\n"
        "fit = cd.load(sys.argv[1]); str(fit); print(fit.predict().to_csv(index=False))"
    )
    command = [sys.executable, "-c", code, FIXTURES / "simulated_format1.nc"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        found = pd.read_csv(process.stdout).iloc[:, :6]
    pd.testing.assert_frame_equal(found, pd.read_csv(FIXTURES / "simulated_format1.csv"), atol=1e-9)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_and_xarray_open_it():
    import arviz as az

    path = FIXTURES / "simulated_format1.nc"
    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
        np.testing.assert_array_equal(posterior["cv"], cd.load(path).posterior["cv"])
    assert az.from_netcdf(path).posterior["tau"].dims == ("chain", "draw", "dose")


def test_bad_files(tmp_path):
    whole, path = (FIXTURES / "simulated_format1.nc").read_bytes(), tmp_path / "fit.nc"
    with pytest.raises(cd.DataError, match="no file"):
        cd.load(path)
    for content in (b"", b"dose,a,b\n", whole[: len(whole) // 2], whole[:-10]):
        path.write_bytes(content)
        with pytest.raises(cd.DataError, match="cut short"):
            cd.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file["posterior/tau"][0, 0, 0] = 0.123
    with pytest.raises(cd.DataError, match="checksum"):
        cd.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["cobradose_format"] = storage.FORMAT + 1
    with pytest.raises(cd.DataError, match="newer.*Upgrade"):
        cd.load(path)
    xr.Dataset({"x": ("i", [1.0])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(cd.DataError, match="not a fit"):
        cd.load(path)


def test_an_existing_file_survives_a_refusal(awkward_fit, tmp_path):
    (path := tmp_path / "fit.nc").write_text("earlier")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        awkward_fit.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_a_full_disk_changes_nothing(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(markup, "image", lambda plot: "")
    fit = cd.load(FIXTURES / "simulated_format1.nc")
    options = {"sensitivity": False, "overwrite": True}
    with warnings.catch_warnings(action="ignore"):
        cd.report(fit, tmp_path, events="y1 > 1", **options)
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        # The tables fit under this limit, and the fit does not.
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
        try:
            for write in (
                lambda: fit.save(tmp_path / "fit.nc", overwrite=True),
                lambda: fit.save(tmp_path / "new" / "folder" / "fit.nc"),
                lambda: cd.report(fit, tmp_path, events="y2 > 1", **options),
            ):
                with pytest.raises(OSError, match="fit.nc.*No file was changed. Free some space"):
                    write()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
