"""A CmdStan that cannot work is found out before anything is compiled."""

import errno
import os
import subprocess
import sys
import tempfile

import matplotlib
import pytest

import cobradose_stan as cd
from cobradose_stan.cli import main
from cobradose_stan.engines import cmdstan
from cobradose_stan.engines.choice import choose_engine
from cobradose_stan.engines.folders import cache_folder
from cobradose_stan.engines.program import Program


@pytest.fixture
def falls_back(stub, capsys):
    def check(reason):
        with pytest.warns(UserWarning, match=f"embedded engine is used.*{reason}"):
            assert choose_engine("auto") == "embedded"
        assert main(["doctor"]) == 0
        out = capsys.readouterr().out
        assert "cmdstan: not available" in out and "will use embedded" in out

    return check


def linker_says(stub, message):
    script = f'case "$*" in *main.o*) echo "{message}" >&2; exit 1;; esac'
    stub.write("main.o", "")
    compiler = stub.write("compiler.sh", script)
    stub.write("make/local", f"CMDSTAN_MAIN_O = main.o\nCXX = sh {compiler} # {hash(message)}\n")


def test_the_compiler_is_the_one_that_make_would_use(stub, falls_back, monkeypatch):
    assert choose_engine("auto") == "cmdstan"
    stub.write("make/local", "MINE = false\nCXX = $(MINE)  # not the usual one\n")
    falls_back("`false` is missing")
    monkeypatch.setenv("CXX", "false")
    stub.write("make/local", "CXX = true # a comment\n")
    assert choose_engine("auto") == "cmdstan"
    monkeypatch.setenv("MAKE", str(stub.home / "absent"))
    falls_back("absent` is missing")


def test_a_conda_cmdstan_that_cannot_link_asks_to_be_activated(stub, falls_back, monkeypatch):
    linker_says(stub, r"undefined reference to \`new_model(stan::io::var_context&, std::ostream*)'")
    assert choose_engine("auto") == "cmdstan"
    linker_says(stub, r"undefined reference to \`__cxa_call_terminate'")
    falls_back("no __cxa_call_terminate.*make clean-all")
    stub.write("../../conda-meta/cmdstan-2.39.0-0.json", "")
    falls_back(f"conda activate {stub.home.parents[1]}")
    with pytest.raises(cd.EngineError, match="activate"):
        cd.fit(cd.example_trial(), engine="cmdstan")
    monkeypatch.setenv("CONDA_PREFIX", str(stub.home.parents[1]))
    falls_back("make clean-all")
    assert stub.builds == 0


def test_a_library_that_make_will_build_is_no_fault(stub, falls_back):
    linker_says(stub, "ld: cannot find -ltbb: No such file or directory")
    falls_back("no -ltbb")
    with (stub.home / "make" / "local").open("a") as file:
        file.write("TBB_TARGETS = libtbb.so.2\n")
    assert choose_engine("auto") == "cmdstan"


@pytest.mark.cmdstan
def test_a_real_linkers_complaint_is_understood(request, tmp_path):
    compiler = os.environ.get("CXX") or "c++"
    stub = request.getfixturevalue("stub")
    stub.write("main.cpp", 'extern "C" int __cxa_newer(); int main() { return __cxa_newer(); }')
    assert os.system(f"cd {stub.home} && {compiler} -c main.cpp") == 0
    stub.write("make/local", f"CMDSTAN_MAIN_O = main.o\nCXX = {compiler}\n")
    with pytest.raises(cd.EngineError, match="cannot link.*__cxa_newer"):
        cmdstan.version()


def test_an_environments_python_run_from_outside_it_says_so(stub, falls_back, monkeypatch):
    stub.write("../../conda-meta/cmdstan-2.39.0-0.json", "")
    monkeypatch.delenv("CMDSTAN")
    monkeypatch.setenv("HOME", str(stub.cache))
    monkeypatch.setattr(sys, "prefix", str(stub.home.parents[1]))
    falls_back("conda activate")


def test_a_cmdstan_that_is_too_old_is_passed_over(stub):
    stub.set_version("2.26.1")
    assert choose_engine("auto") == "embedded"
    with pytest.raises(cd.EngineError, match="2.26.1 is too old"):
        choose_engine("cmdstan")


@pytest.fixture(params=["absent", "unreadable"])
def no_home(request, stub, monkeypatch):
    for name in ("HOME", "COBRADOSE_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(stub.home)
    if request.param == "absent":
        monkeypatch.setattr("pwd.getpwuid", lambda uid: {}[uid])
        return
    monkeypatch.setenv("HOME", home := str(stub.home / "closed"))

    # Permissions would not stop root.
    def guarded(call):
        def refuse(path, *arguments, **options):
            if str(path).startswith(home):
                raise PermissionError(errno.EACCES, "Permission denied")
            return call(path, *arguments, **options)

        return refuse

    for name in ("stat", "mkdir"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


def test_without_a_home_folder_the_embedded_engine_runs(no_home, falls_back, stub, monkeypatch):
    falls_back("Set COBRADOSE_CACHE")
    assert not (stub.home / "~").exists()
    monkeypatch.delenv("CMDSTAN")
    monkeypatch.setattr(sys, "prefix", str(stub.home))
    assert choose_engine("auto") == "embedded"


HOMELESS = """
import os, pwd
pwd.getpwuid = lambda uid: {}[uid]
import cobradose_stan as cd
fit = cd.fit(cd.example_trial(), chains=1, warmup=20, draws=8)
print(fit.engine, fit.to_arviz().posterior.sizes["draw"], os.environ.get("HOME"))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it finds the home folder otherwise")
@pytest.mark.slow
def test_a_whole_fit_needs_no_home_folder():
    environment = {k: v for k, v in os.environ.items() if k not in ("HOME", "CMDSTAN")}
    # No folder can be made under a file, even by root.
    environment["XDG_CACHE_HOME"] = f"{__file__}/cache"
    environment["MPLCONFIGDIR"] = matplotlib.get_cachedir()
    said = subprocess.check_output([sys.executable, "-c", HOMELESS], env=environment, text=True)
    assert said.split() == ["embedded", "8", "None"]


@pytest.mark.usefixtures("quick_builds")
def test_a_read_only_cache_runs_what_it_holds_only_if_asked(stub, falls_back, monkeypatch):
    built = cmdstan._executable(Program("old"), False)

    def refuse(**_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "NamedTemporaryFile", refuse)
    falls_back("Read-only.*Set COBRADOSE_CACHE")
    assert choose_engine("cmdstan") and cmdstan._executable(Program("old"), False) == built
    with pytest.raises(cd.EngineError, match="Read-only"):
        cmdstan._executable(Program("new"), False)
    assert stub.builds == 1


def test_the_cache_may_be_named_from_home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("COBRADOSE_CACHE", "~/compiled")
    assert cache_folder() == tmp_path / "compiled"


@pytest.mark.parametrize("name", ["a b", "a,b", "a#b", "a:b"])
def test_with_no_plain_path_to_work_in_auto_falls_back(stub, falls_back, monkeypatch, name):
    (folder := stub.home / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("COBRADOSE_CACHE", str(folder))
    falls_back("has a space, a comma")
    monkeypatch.setenv("COBRADOSE_CACHE", str(stub.cache))
    assert choose_engine("auto") == "cmdstan"
