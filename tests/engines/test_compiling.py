"""Compiling, caching and running on CmdStan, with a stub in its place."""

import os
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import cobradose_stan as cd
from cobradose_stan.engines import cmdstan
from cobradose_stan.engines.program import Program
from cobradose_stan.engines.sampling import Sampling
from cobradose_stan.errors import SetupError
from cobradose_stan.fitting.analysis import Analysis
from cobradose_stan.models.choice import choose_model
from tests.engines.stub import has_ended, wait_until
from tests.engines.test_engines import TRIAL, toy
from tests.helpers import InThisProcess, quick_fit

PROGRAM = Program("// one\n// two\n", ("line 1 of mine.stan", "line 9 of part.stan"))
STUDY = {"study": "marginal", "trials": 2, "seed": 1, "engine": "cmdstan", "progress": False}


def build(progress=False):
    return cmdstan._executable(PROGRAM, progress)


def failure_of(stub, chain, inits=None):
    stub.write("chain.sh", chain)
    run = Sampling(chains=3, warmup=10, draws=10, seed=1)
    with pytest.raises(cd.EngineError) as caught:
        cmdstan.sample(PROGRAM, {"n": 1}, inits, run, progress="", parallel=True)
    return caught.value


@pytest.mark.usefixtures("quick_builds")
def test_an_executable_that_is_damaged_or_lacks_its_library_is_built_again(stub):
    sound = build().read_bytes()
    assert build().read_bytes() == sound and stub.builds == 1
    # It still starts, so only its checksum can tell.
    build().write_bytes(sound[:-5])
    assert build().read_bytes() == sound and stub.builds == 2
    (stub.home / "libtbb").unlink()
    with (stub.home / "sampler").open("a") as file:
        file.write("# linked anew\n")
    assert build().read_bytes() != sound and stub.builds == 3
    assert list(stub.cache.glob("model*")) == [build()]


@pytest.mark.usefixtures("quick_builds")
def test_an_executable_that_never_starts_is_explained(stub):
    stub.write("sampler", "#!/bin/sh\necho no libtbb >&2; exit 127\n")
    with pytest.raises(SetupError, match="does not start: no libtbb"):
        build()


@pytest.mark.usefixtures("quick_builds")
def test_whatever_changes_a_build_gets_its_own_executable(stub, monkeypatch):
    paths = [build()]
    stub.set_version("2.39.1")
    paths.append(build())
    assert cmdstan.version().startswith("CmdStan 2.39.1 with")
    stub.write("make/local", "O = 1\n")
    paths.append(build())
    monkeypatch.setenv("CXXFLAGS", "-ffast-math")
    paths.append(build())
    # CmdStanPy sets the first on every run, and a second activation repeats the second.
    monkeypatch.setenv("STAN_NUM_THREADS", "7")
    monkeypatch.setenv("CXXFLAGS", "-ffast-math -ffast-math")
    assert build() == paths[-1] and len(set(paths)) == stub.builds == 4


def test_a_compile_moves_no_other_thread_and_a_second_fit_says_it_waits(stub, capsys):
    stub.pause_builds()
    here, said = os.getcwd(), []

    def is_waiting():
        said.append(capsys.readouterr().err)
        return "Waiting for another fit" in "".join(said)

    with ThreadPoolExecutor(2) as pool:
        try:
            first = pool.submit(build, True)
            stub.paused_build()
            assert os.getcwd() == here
            second = pool.submit(build, True)
            wait_until(is_waiting)
        finally:
            stub.resume_builds()
    assert first.result() == second.result() and stub.builds == 1
    assert "".join(said).count("Compiling") == 1 and not capsys.readouterr().err


def test_a_program_of_ones_own_announces_its_compile(stub, tmp_path, capsys):
    stub.before_building("echo 'g++: fatal error: Killed signal terminated cc1plus'; exit 1")
    with pytest.raises(SetupError, match="(?s)Killed.*memory"):
        quick_fit(TRIAL, engine="cmdstan", model=toy(tmp_path), progress=True)
    assert "Compiling" in capsys.readouterr().err


@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_compile_ends_with_python(stub, how):
    stub.pause_builds()
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from cobradose_stan.engines import cmdstan, program; import time\n"
        "try: cmdstan._executable(program.Program(''), False)\n"
        # As in a notebook, Python itself lives on.
        "except KeyboardInterrupt: time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as python:
        try:
            compiler = stub.paused_build()
            tools = [compiler, *compiler.parents()[:2]]
            python.send_signal(getattr(signal, how))
            wait_until(lambda: all(map(has_ended, tools)))
        finally:
            stub.resume_builds()
            python.kill()
    assert not list(stub.cache.glob("model*"))


@pytest.mark.usefixtures("quick_builds")
def test_a_failed_chain_is_reported_by_its_own_cause(stub):
    error = failure_of(
        stub,
        """echo 'method = sample (Default)'
        for i in $(seq 300); do echo "Exception: harmless $i"; echo "Iteration: $i / 300"; done
        test "$1" = id=2 || exit 0
        for i in $(seq 100); do
          echo 'Rejecting initial value:'; echo "Exception: never (in 'x.stan', line 2, column 1)"
        done
        echo; echo 'Initialization between (-1, 1) failed after 100 attempts.'; exit 1""",
    )
    assert str(error).startswith("CmdStan's chain 2 failed") and len(str(error)) < 400
    assert str(error).count("never") == 1 and "line 9 of part.stan" in str(error)
    assert not isinstance(error, SetupError)

    error = failure_of(stub, 'echo "Exception: harmless"; test "$1" = id=3 && kill -9 $$; exit 1')
    assert "chain 3 failed: it was ended by signal 9" in str(error) and "harmless" not in str(error)
    assert isinstance(error, SetupError)

    # On a full disk CmdStan loses its output and reports success.
    error = failure_of(stub, "exit 0")
    assert isinstance(error, SetupError) and "free space" in str(error)


@pytest.mark.usefixtures("quick_builds")
def test_cmdstan_is_given_no_path_with_a_comma(stub, tmp_path, monkeypatch):
    (folder := tmp_path / "a,b").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr("cmdstanpy.utils.filesystem._TMPDIR", str(folder))
    failure_of(stub, f'echo "$@" > {tmp_path}/arguments; exit 1', inits={"x": 1})
    arguments = (tmp_path / "arguments").read_text()
    assert "init=/" in arguments and "," not in arguments


def test_a_study_whose_build_fails_stops_at_once_and_stores_nothing(stub, tmp_path):
    stub.before_building("seq 5000; echo 'model.hpp:1: error: out of luck'; seq 5000; exit 1")
    store = tmp_path / "study.jsonl"
    with pytest.raises(cd.EngineError, match="(?s)out of luck.*after 0 of 8 trials") as caught:
        cd.calibrate(**STUDY, executor=InThisProcess(), store=store)
    assert stub.builds == 1 and not store.exists() and len(str(caught.value)) < 600


def test_a_pilot_does_not_hide_a_program_that_cannot_compile(tmp_path):
    model = choose_model(TRIAL, model=toy(tmp_path, cv="real cv = nonsense;"))
    with pytest.raises(SetupError, match="nonsense"):
        Analysis(model, "embedded").piloted(TRIAL, 1)


def test_a_worker_without_cmdstan_stops_the_study(stub, tmp_path, monkeypatch):
    class Elsewhere(InThisProcess):
        def submit(self, job):
            monkeypatch.setenv("CMDSTAN", str(tmp_path / "absent"))
            return super().submit(job)

    with pytest.raises(cd.EngineError, match="A worker on .*CmdStan was not found"):
        cd.calibrate(**STUDY, executor=Elsewhere(), store=tmp_path / "study.jsonl")
    assert not (tmp_path / "study.jsonl").exists()
