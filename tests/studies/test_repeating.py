"""A study's answer depends on its call alone, and the call that it records repeats it."""

import numpy as np
import pytest
from scipy import stats

import cobradose_stan as cd
from tests.helpers import InThisProcess, Z, counted_design


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_cohorts_harms_follow_its_own_resolution_whatever_ran_before():
    rule, protocol = cd.Rule(caps=[cd.Cap("pain >= 3", 0.3)]), cd.Protocol("boin")
    options = {"trials": 40, "seed": 1, "executor": InThisProcess(), "progress": False}
    # In whole steps, a score is reported as 3 from 2.5.
    for resolution, cut in ((None, 3), (1, 2.5)):
        pain = cd.Outcome("real", mean=2, sd=0.5, resolution=resolution)
        scenario = cd.Scenario((1, 1), doses=[1, 2], outcomes={"pain": pain}, control=False)
        study = cd.design(scenario, rule, protocol=protocol, counting="only", **options)
        (trials,) = study.trials.values()
        tallies = [trial["boin"]["fits"]["counting"]["tally"] for trial in trials]
        harmed, patients = (
            np.sum([tally[name] for tally in tallies]) for name in ("cap_observed", "cap_evaluable")
        )
        chance = stats.norm.sf(cut, 2, 0.5)
        assert abs(harmed / patients - chance) < Z * np.sqrt(chance * (1 - chance) / patients)


@pytest.mark.filterwarnings("ignore:No scenario has")
@pytest.mark.parametrize("null", [None, [], ["flat"]])
def test_a_designs_call_has_the_same_null_scenarios(null):
    flat = cd.Scenario((4, 4), outcomes={"y": cd.Outcome(median=1, cv=0.5)})
    scenarios, rule = {"flat": flat}, cd.Rule("y > 2", min_gain=0.2)
    study = counted_design(scenarios, rule, null=null, trials=2)
    call = study.history["call"].replace("cd.design", "counted_design")
    again = eval(call, {"cd": cd, "counted_design": counted_design, "scenarios": scenarios})
    assert again.goal == study.goal and again.outcomes().equals(study.outcomes())
