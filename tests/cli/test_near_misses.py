"""The help, and the hints that a slip gets."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from cobradose_stan.cli import main
from cobradose_stan.cli.parser import make_parser
from cobradose_stan.settings import EVERY
from tests.helpers import FIXTURES

DATA = "analyse t.csv --dose dose"
BOTH = f"{DATA} --endpoints y1 y2"
RULE = f"{BOTH} --rule y1>1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    shutil.copy(FIXTURES / "positive16.csv", "t.csv")
    Path("p.toml").write_text('[data]\nfile = "t.csv"\ndose = "dose"\nendpoints = "y1,y2"\n')
    Path("saved").mkdir()
    Path("saved/fit.nc").touch()

    def run(words):
        try:
            status = main(shlex.split(words))
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("words", ["--help", "analyse --help"])
def test_the_help_opens_with_the_way_to_start(run, words):
    status, said = run(words)
    steps = re.findall(r"(?m)^  cobradose (\w+)", said.partition("usage:")[0])
    assert status == 0 and steps == ["init", "analyse", "design", "next"]
    assert re.search(r"usage: .{,60}\n\n", said)


def test_every_flag_is_in_a_small_group_of_some_help(run):
    groups = [
        re.findall(r"(?m)^  (--[a-z-]+)", group)
        for verb in make_parser().commands
        for group in run(f"{verb} --help")[1].split("\n\n")
    ]
    assert max(map(len, groups)) <= 8
    assert {own.flags[0] for own in EVERY if own.hint} <= {flag for own in groups for flag in own}


def test_aliases_and_abbreviations_work():
    found = make_parser().parse_args(
        ["analyze", "--param", "a", "--no-prog", "--over", "--ou", "x"]
    )
    assert (found.endpoints, found.quiet, found.overwrite) == (["a"], True, True)
    assert (found.command, found.out) == ("analyse", Path("x"))


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("anlyse", "Did you mean analyse?"),
        ("t.csv", "`cobradose init t.csv`"),
        (f"{BOTH} --output x", "no flag --output. Did you mean --out?"),
        (f"{BOTH} --min_gain=0.1", "Did you mean --min-gain?"),
        (f"{BOTH} --tables x", "Did you mean --join?"),
        (f"{BOTH} --trials 3", "a flag of design and calibrate"),
        (f"{BOTH} --engine Embedded", "Did you mean embedded?"),
        (f"{BOTH} --model General", "Did you mean general?"),
        (f"{BOTH} --kind y1=binry", "Did you mean binary?"),
        ("next t.csv --allocation BOIN", "Did you mean boin?"),
        (f"{DATA} --endpoints y1,y2", "spaces: --endpoints y1 y2"),
        (f"{BOTH} --baselines y1,y2", "spaces: --baselines y1 y2"),
        (f"{BOTH} --covariates a,b", "spaces: --covariates a b"),
        (f"{BOTH} --names a,b", "spaces: --names a b"),
        (f"{BOTH} --dose-order 0,1,2,3", "spaces: --dose-order 0 1 2 3"),
        (f"{BOTH} --amounts 0,1,2,3", "spaces: --amounts 0 1 2 3"),
        (f"{BOTH} --harms y1,y2", "spaces: --harms y1 y2"),
        (f"{RULE} --min-gain 0 --exclude 1,3", "spaces: --exclude 1 3"),
        (f"{BOTH} --kind y1=real,y2=real", "Repeat --kind"),
        (f"{BOTH} --limit y1=1,y2=2", "Repeat --limit"),
        (f"{BOTH} --where dose=0,1", "Repeat --where"),
        (f"{BOTH} --event y1>1,y2>1", "Repeat --event"),
        (f"{BOTH} --missing -99,-999", "spaces: -99 -999"),
        ("calibrate --arms 3,3", "Write --arms 3 3."),
        ("analyse --plan p.toml", 'each item.\n  p.toml, line 4: endpoints = "y1,y2"'),
        (f"{RULE} --min-gain 20%", "Write 20% as 0.2."),
        (f"{RULE} --min-gain -5%", "Write -5% as -0.05."),
        (f"{RULE} --min-gain 0,2", "Write 0.2."),
        (f"{RULE} --min-gain 20", "--min-gain must lie between -1 and 1, not 20.0. Write 20% as"),
        (f"{RULE} --min-gain 0 --cap y2>1 30%", "Write 30% as 0.3."),
        (f"{BOTH} --level 95", "Write 95% as 0.95."),
        ("analyse p.toml", "`cobradose analyse --plan p.toml`"),
        ("next p.toml", "`cobradose next --plan p.toml`"),
        ("analyse t.csv p.toml", "--plan p.toml"),
        ("analyse saved/fit.nc", "`cobradose report saved/fit.nc`"),
        ("analyse --plan t.csv", "`cobradose init t.csv`"),
        ("design t.csv", "`cobradose init t.csv`"),
        ("design --plan p.toml", "`cobradose design plan.toml`"),
        ("report saved", "is a folder. Did you mean `cobradose report saved/fit.nc`?"),
        ("report saved/report.html", "`cobradose report saved/fit.nc`"),
        ("report t.csv", "There is none in ."),
    ],
)
def test_a_near_miss_gets_a_brief_hint_and_runs_nothing(run, words, hint):
    status, said = run(words)
    assert status == 2 and hint in said and said.count("\n") <= 2
    assert sorted(path.name for path in Path().iterdir()) == ["p.toml", "saved", "t.csv"]


def test_a_column_may_have_a_comma_in_its_name(run):
    Path("t.csv").write_text('dose,"a,b"\n0,1\n0,2\n1,oops\n1,3\n')
    status, said = run(f"{DATA} --endpoints a,b")
    assert status == 2 and '"oops"' in said and "Separate" not in said


def test_codes_for_missing_that_are_joined_are_not_silently_read(run):
    said = run(f"{BOTH} --missing 99,999 --event y3>1")[1]
    assert 'Warning: "99,999" is taken as one cell' in said
