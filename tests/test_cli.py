import shutil

import pytest

import cobradose_stan as cd
from cobradose_stan.cli import main
from cobradose_stan.cli.plan import read_plan
from cobradose_stan.reporting import html
from tests.helpers import FIXTURES, STOCK_PROGRAM

ANALYSE = "analyse t.csv --dose dose --endpoints y1 y2 --engine embedded --quiet"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(html, "_image", lambda plot: "")
    shutil.copy(FIXTURES / "positive16.csv", "t.csv")
    shutil.copy(FIXTURES / "plan1.toml", "plan.toml")
    return tmp_path


def test_analyse_follows_a_format_1_plan(folder, capsys):
    command = f"{ANALYSE} --plan plan.toml --out out --no-sensitivity".split()
    assert main(command) == 0
    out = capsys.readouterr().out
    assert "Posterior model probabilities" in out and "both up" in out and "excluded" in out
    assert out.rstrip().endswith("report.html")
    fit = cd.load("out/fit.nc")
    assert (fit.seed, fit.specification.invert, fit.priors.copula_weights["gumbel"]) == (
        7,
        False,
        2,
    )
    assert fit.priors.cv_location == (cd.Normal(0.5, sd=0.3), cd.Normal(0.4, sd=0.2))
    assert "plan.toml, SHA-256" in (folder / "out/report.html").read_text()
    assert main(command) == 2
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("extra", "plan", "message"),
    [
        ("--dose arm", "", 'no column "arm"'),
        ("--event y3>1", "", 'no endpoint "y3"'),
        ("--control 9", "", "no dose"),
        ("--limit y9=1", "", "y9"),
        ("--model absent.stan", "", "no Stan file"),
        ("--out t.csv", "", "t.csv"),
        ("--seed 1", "seed = 2", "already sets seed"),
        ("", "sed = 2", "unknown key 'sed'"),
        ("", "seed = ", "line 1"),
        ("", "seed = 'one'", "seed must be"),
        ("", "format = 2", "Upgrade"),
        ("", "events = [1]", "text or a function"),
        ("", "events = { a = 1 }", "text or a function"),
        ("", "copulas = 3", "Unknown copula"),
        ("", "[rule]\nevent = 'y1 > 1'\ngain = 1", "unknown key 'gain' in [rule]"),
        ("", "[rule]\nevent = 'y1 > 1'\nmin_gain = 0\nexclude = [9]", "exclude"),
        ("", "[priors]\nmean_location = { mean = 1, var = 2 }", "mean and sd"),
    ],
)
def test_a_mistake_is_one_message_and_status_2(folder, capsys, extra, plan, message):
    (folder / "plan.toml").write_text(plan + "\n")
    assert main(f"{ANALYSE} --plan plan.toml {extra}".split()) == 2
    out, err = capsys.readouterr()
    assert message in err and err.count("\n") == 1 and out == ""


def test_messages_name_the_flag(folder, capsys):
    (folder / "t.csv").write_text("dose,y1,y2\n0,BLQ,1\n1,2,3\n")
    assert main(ANALYSE.split()) == 2
    assert "--limit COLUMN=LOWER" in capsys.readouterr().err


def test_demo_takes_a_new_folder(folder, capsys):
    (folder / "cobradose-demo").mkdir()
    assert (
        main(
            [
                "demo",
                "--engine",
                "embedded",
                "--draws",
                "50",
                "--warmup",
                "50",
                "--no-sensitivity",
                "--quiet",
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert "Simulated trial" in out and err.startswith("ConvergenceWarning")
    assert (folder / out.split("Report: ")[1].strip()).parent.name == "cobradose-demo-2"


def test_calibrate_writes_a_plan_and_resumes(folder, capsys):
    (folder / "plan.toml").write_text('marginals = ["lognormal", "gamma"]\nseed = 1')
    flags = "--arms 3 3 --study marginal --trials 2 --plan plan.toml --out c --quiet"
    command = ["calibrate", *flags.split()]
    assert main(command) == 0
    first = capsys.readouterr().out
    assert read_plan(folder / "c/tuned_plan.toml")[0]["marginals"] == ["lognormal", "gamma"]
    assert (
        read_plan(folder / "c/tuned_plan.toml")[0]["priors"]
        == cd.Calibration.load("c/study.jsonl").tune()
    )
    assert main(command) == 0 and capsys.readouterr().out == first


def test_doctor_and_new_model(folder, capsys, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(folder))
    assert main(["doctor"]) == 0
    out = capsys.readouterr().out
    assert "will use embedded" in out and "install_cmdstan" in out
    assert main(["new-model", "mine.stan"]) == 0
    assert (folder / "mine.stan").read_text() == STOCK_PROGRAM.read_text()
    assert main(["new-model", "t.csv"]) == 2
