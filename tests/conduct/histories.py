"""Invented histories, written as in `1NNN 2NTN`: a dose, and then a letter for each patient."""

import warnings
from functools import cache

import pandas as pd

import cobradose_stan as cd

# As (dlt, resp): neither, toxicity, efficacy, both; the harm unknown; the response unknown; both.
OUTCOMES = {"N": (0, 0), "T": (1, 0), "E": (0, 1), "B": (1, 1)}
OUTCOMES |= {"x": (None, 0), "n": (0, None), "t": (1, None), "?": (None, None)}
DOSES = [1, 2, 3, 4, 5]
CAPPED = cd.Rule(caps=[cd.Cap("dlt", 0.3)])
BALANCED = cd.Rule(
    "resp",
    min_probability=0.25,
    confidence=0.1,
    caps=[cd.Cap("dlt", 0.35, confidence=0.05)],
    utility={"resp": 60, "not dlt": 40},
)


def frame_of(history):
    rows = [(int(cohort[0]), *OUTCOMES[c]) for cohort in history.split() for c in cohort[1:]]
    return pd.DataFrame(rows, columns=["dose", "dlt", "resp"])


def trial_of(history, **options):
    frame = frame_of(history) if isinstance(history, str) else history
    endpoints = options.pop("endpoints", ["dlt", "resp"])
    kinds = dict.fromkeys(endpoints, "binary")
    options = {"control": False, "dose_order": DOSES, "kinds": kinds} | options
    with warnings.catch_warnings(action="ignore", category=cd.DataWarning):
        return cd.read_trial(frame, dose="dose", endpoints=endpoints, **options)


# A trial cannot be changed, so the tests that share a history read it once.
read_once = cache(trial_of)


def after(history, allocation="boin", rule=None, **options):
    """The decision after a history's last cohort."""
    protocol = allocation if isinstance(allocation, cd.Protocol) else cd.Protocol(allocation)
    rule = rule or (BALANCED if protocol.allocation == "boin12" else CAPPED)
    options.setdefault("current", int(history.split()[-1][0]))
    return cd.next_cohort(read_once(history), protocol, rule, **options)


def path_of(history, allocation):
    """The dose that follows each cohort."""
    cohorts = history.split()
    return [after(" ".join(cohorts[: i + 1]), allocation).dose for i in range(len(cohorts))]
