"""Threads, broken toolchains and odd encodings."""

import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import cobradose_stan as cd
from cobradose_stan.cli import main
from cobradose_stan.engines import cmdstan, toolchain
from cobradose_stan.engines.choice import choose_engine
from tests.engines.test_engines import OUTPUTS, TRIAL, toy
from tests.helpers import quick_fit


# The helper's own filter is not safe across threads.
@pytest.mark.filterwarnings("ignore::cobradose_stan.ConvergenceWarning")
def test_fits_on_several_threads_lose_nothing_that_is_printed(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    stdout, finished, lines = sys.stdout, threading.Event(), []

    def chatter():
        while not finished.wait(0.02):
            lines.append(f"line {len(lines)}")
            print(lines[-1])

    with ThreadPoolExecutor(3) as pool:
        jobs = [pool.submit(quick_fit, TRIAL, draws=n, progress=True) for n in (20, 200)]
        pool.submit(chatter)
        try:
            quick_fit(TRIAL, progress=True)
            assert all(job.result() for job in jobs)
        finally:
            finished.set()
    assert sys.stdout is stdout and lines and capsys.readouterr().out.splitlines() == lines


def test_stanli_may_have_been_imported_on_another_thread():
    code = (
        "import threading; t = threading.Thread(target=lambda: __import__('stanli'));"
        "t.start(); t.join(); import cobradose_stan as cd;"
        "cd.fit(cd.example_trial(), engine='embedded', chains=1, warmup=20, draws=8);"
        "from cobradose_stan.extensions import Frank; print(len(cd.check_family(Frank())))"
    )
    assert int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The files by which a CmdStan is recognised."""
    (home := tmp_path / "cmdstan-2.39.0" / "bin").mkdir(parents=True)
    (home / "stanc").touch()
    (home.parent / "makefile").write_text("CMDSTAN_VERSION := 2.39.0\n")
    monkeypatch.setenv("CMDSTAN", str(home.parent))
    monkeypatch.setenv("MAKE", "true")
    monkeypatch.setenv("CXX", "true")
    return home.parent


@pytest.mark.skipif(sys.platform == "win32", reason="CmdStanPy finds the tools there")
def test_a_stub_compiler_is_found_out(installed, monkeypatch, capsys):
    assert choose_engine("auto") == "cmdstan"
    monkeypatch.setenv("CXX", "false")
    with pytest.warns(UserWarning, match="embedded engine is used.*`false` is missing"):
        assert choose_engine("auto") == "embedded"
    assert main(["doctor"]) == 0
    out = capsys.readouterr().out
    assert "cmdstan: not available" in out and "will use embedded" in out
    (installed / "make").mkdir()
    (installed / "make" / "local").write_text("CXX = true\n")
    assert choose_engine("auto") == "cmdstan"


def test_a_build_avoids_folders_with_spaces(installed, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "my temp"))
    monkeypatch.setenv("COBRADOSE_CACHE", str(tmp_path / "cache"))
    assert toolchain.build_folder([cmdstan.cache_folder()]) == tmp_path / "cache"
    monkeypatch.setenv("COBRADOSE_CACHE", str(tmp_path / "my cache"))
    with pytest.raises(cd.EngineError, match="has a space"):
        choose_engine("cmdstan")


def test_any_comment_and_any_temporary_folder(engine, tmp_path, monkeypatch):
    (folder := tmp_path / "my temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    model = toy(tmp_path, tau=OUTPUTS["tau"] + " // τ for 5 µg, Łódź")
    with pytest.warns(UserWarning, match="differ from Python's"):
        fit = quick_fit(TRIAL, engine=engine, model=model, draws=8)
    assert "Łódź" in fit.stan_source and fit.specification.assembled().in_ascii.isascii()
