import os
import shutil
import sys
from contextlib import nullcontext

import matplotlib
import pytest

import cobradose_stan as cd
from cobradose_stan.engines import cmdstan, embedded, executables
from cobradose_stan.studies.running import runner
from tests.engines.stub import Stub
from tests.helpers import InThisProcess, quick_fit

matplotlib.use("Agg")
# Before any test imports stanli itself, which would hide the thread that loaded it.
embedded.version()


def pytest_runtest_setup(item):
    if item.get_closest_marker("cmdstan"):
        try:
            cmdstan.version()
        except cd.EngineError as error:
            pytest.skip(str(error))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("cmdstan") and os.environ.get("REQUIRE_CMDSTAN"):
        report.outcome, report.longrepr = "failed", f"It may not skip. {report.longrepr[-1]}"
    return report


@pytest.fixture(params=["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def engine(request):
    return request.param


@pytest.fixture
def stub(tmp_path, monkeypatch):
    """A CmdStan that builds in a moment and with no compiler, and an empty cache."""
    if sys.platform == "win32" or not shutil.which("make"):
        pytest.skip("the stub needs make and a shell")
    made = Stub(tmp_path)
    monkeypatch.delenv("MAKE", raising=False)
    monkeypatch.setenv("CXX", "true")
    monkeypatch.setenv("CMDSTAN", str(made.home))
    monkeypatch.setenv("COBRADOSE_CACHE", str(made.cache))
    return made


@pytest.fixture
def quick_builds(stub, monkeypatch):
    """The stub's builds call make directly, where a compile's own process would take a second."""
    monkeypatch.setattr(executables, "compile_apart", stub.make)


@pytest.fixture
def no_workers(monkeypatch):
    """Studies run in this process, since workers take longer to start than a few trials to fit."""
    monkeypatch.setattr(runner, "open_pool", lambda *_: nullcontext(InThisProcess()))


@pytest.fixture(scope="session")
def example_fit():
    return cd.fit(cd.example_trial(), engine="embedded", draws=1000, seed=1, progress=False)


@pytest.fixture(scope="session")
def awkward_fit():
    """A short fit of incomplete data whose labels are hostile to HTML, plots and spreadsheets."""
    frame = cd.example_trial().to_frame().astype(object)
    labels = ["placebo", "=1+1", "$5 <script>alert(1)</script> $\\x", "10 µg"]
    frame["dose"] = frame["dose"].map(dict(zip(frame["dose"].unique(), labels, strict=True)))
    frame.loc[0, "t_cells"], frame.loc[5, "dc"] = "<0.6", None
    frame.loc[15, ["t_cells", "dc"]] = None
    with pytest.warns(cd.DataWarning):
        trial = cd.read_trial(
            frame,
            dose="dose",
            endpoints=["t_cells", "dc"],
            names=["@CD4+ $x^$", "<b>dc"],
            dose_order=labels,
        )
    return quick_fit(trial, draws=40)
