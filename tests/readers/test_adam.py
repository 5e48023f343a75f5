import numpy as np
import pandas as pd
import pyreadstat
import pytest

import cobradose_stan as cd
from cobradose_stan.cli import main

ARMS = {"Zeta": 0, "Mu": 5, "Alpha": 20}


@pytest.fixture
def long():
    rng, rows = np.random.default_rng(0), []
    for i, (arm, number) in enumerate([*ARMS.items()] * 3):
        for code in ("IL6", "CRP", "OTHER"):
            base = rng.uniform(2, 3)
            for visit, value in (("Baseline", base), ("Week 4", rng.uniform(2, 4))):
                flag = "Y" * (visit == "Baseline")
                rows.append((f"S{i}", arm, number, code, visit, value, "", base, "Y", flag))
    columns = "USUBJID TRTP TRTPN PARAMCD AVISIT AVAL AVALC BASE ANL01FL ABLFL"
    return pd.DataFrame(rows, columns=columns.split())


def read(source, **options):
    return cd.read_adam(source, **{"parameters": ["IL6", "CRP"], "visit": "week 4"} | options)


def test_ratios_in_the_order_of_the_numeric_twin(long, tmp_path):
    pyreadstat.write_xport(long, path := tmp_path / "adlb.xpt", file_format_version=5)
    week = long.query("AVISIT == 'Week 4'").pivot(index="USUBJID", columns="PARAMCD")
    for source in (long, path):
        trial = read(source)
        assert trial.doses == tuple(ARMS) and trial.control == "Zeta"
        np.testing.assert_allclose(trial.values, (week["AVAL"] / week["BASE"])[["IL6", "CRP"]])
    np.testing.assert_allclose(read(long, baseline=False).values, week["AVAL"][["IL6", "CRP"]])


def test_duplicates_are_refused_unless_a_flag_picks_one(long):
    doubled = pd.concat([long, long.iloc[[7]].assign(AVAL=99, ANL01FL="")], ignore_index=True)
    with pytest.raises(cd.DataError, match='rows 7, 54: subject "S1" has 2 records of IL6'):
        read(doubled)
    assert read(doubled, flag="ANL01FL").checksum == read(long).checksum


def test_dropouts_and_imputed_results(long):
    long.loc[1, ["AVAL", "AVALC"]] = 0.25, "<0.5"
    long.loc[6, "AVALC"] = "BLQ"
    with pytest.warns(
        cd.DataWarning, match="6 complete, 0 partly observed, 2 censored, 1 left out"
    ):
        trial = read(
            long.query("not (USUBJID == 'S8' and AVISIT == 'Week 4')"), limits={"IL6": 0.5}
        )
    assert trial.status[:2, 0].tolist() == [-1, 1]
    np.testing.assert_allclose(trial.values[:2, 0], [0.5 / long["BASE"][1], long["AVAL"][7] / 0.5])


def test_mistakes_are_named(long):
    for source, options, message in [
        (long, {"visit": "Week 9"}, '"Week 9". It holds: "Baseline", "Week 4"'),
        (long, {"parameters": ["IL6", "X"]}, 'PARAMCD "X"'),
        (long.drop(columns="BASE"), {}, 'no column "BASE"'),
        (long.assign(TRTPN=1), {}, "one to one"),
        (long.assign(TRTP=long["TRTP"].mask(long.index == 1, "Mu")), {}, "two treatments"),
    ]:
        with pytest.raises(cd.DataError, match=message):
            read(source, **options)


def test_the_command_line_reads_adam(long, tmp_path, capsys):
    long.to_csv(path := tmp_path / "adlb.csv", index=False)
    flags = "--parameters IL6 CRP --flag ANL01FL --engine embedded --warmup 50 --draws 20 --quiet"
    assert main(["analyse", str(path), "--visit", "Week 4", *flags.split()]) == 0
    # TRTPN is a code, so its 0 does not show that Zeta is a placebo.
    assert "3 doses; no control was named, so contrasts are against Zeta" in capsys.readouterr().out


def test_imputed_numbers_are_never_quietly_measurements(long):
    with pytest.raises(cd.DataError, match='row.*"Not detected" is below a limit'):
        read(long.assign(AVALC=long["AVALC"].mask(long.index == 1, "Not detected")))
    with pytest.warns(cd.DataWarning, match=r"row 7: derived records \(DTYPE LOCF\)"):
        read(long.assign(DTYPE=np.where(long.index == 7, "LOCF", "")))
