"""An invented trial of six patients, and ways to read it."""

import ast
import re
import warnings
from contextlib import suppress

import pandas as pd
import pytest

import cobradose_stan as cd
from cobradose_stan.trial.status import ABOVE, BELOW, MISSING, OBSERVED
from tests.helpers import FIXTURES

AWKWARD = FIXTURES / "awkward"
A = [1.1, 0.9, 1.4, 1.6, 2.1, 2.4]
SIX = pd.DataFrame({
    "ID": [f"P{i}" for i in range(1, 7)],
    "Dose": ["Placebo", "Placebo", "5 mg", "5 mg", "10 mg", "10 mg"],
    "A": A,
    "B": [1.05, 0.95, 0.8, 0.7, 0.6, 0.5],
})  # fmt: skip


def quietly(reader, source, **options):
    """Read without the DataWarning, whose text the trial holds too."""
    with warnings.catch_warnings(action="ignore", category=cd.DataWarning):
        return reader(source, **options)


def read_six(source, **options):
    return quietly(cd.read_trial, source, **{"dose": "Dose", "endpoints": ["A", "B"]} | options)


def cells_of(trial, k=0):
    """An endpoint's cells: a number, None, or (side, limit)."""
    pairs = zip(trial.values[:, k].round(9).tolist(), trial.status[:, k].tolist(), strict=True)
    return [None if s == MISSING else v if s == OBSERVED else (s, v) for v, s in pairs]


def notes_of(trial):
    return "\n".join(trial.notes)


def shown(trial, k=0):
    """An endpoint's values as one line of text, with _ for a missing one."""
    signs = {BELOW: "<", OBSERVED: "", ABOVE: ">"}
    pairs = zip(trial.values[:, k], trial.status[:, k].tolist(), strict=True)
    return " ".join("_" if s == MISSING else f"{signs[s]}{v:g}" for v, s in pairs)


def by_patient(trial, k=0):
    """The same, by each analysed patient's identifier."""
    ids = trial.accounting().query("status != 'left out'")["patient"]
    return dict(zip(ids, shown(trial, k).split(), strict=True))


def table(text):
    """A DataFrame of text cells, from rows that are separated by | or by lines."""
    header, *rows = (row.strip().split(",") for row in re.split(r"[|\n]", text.strip()))
    return pd.DataFrame(rows, columns=header)


def read(source, **options):
    return quietly(cd.read_trial, source, **{"dose": "Dose"} | options)


def refusal(source, reader=read, **options):
    with pytest.raises(cd.DataError) as caught:
        reader(source, **options)
    return str(caught.value)


def advised(message, *names):
    """The arguments that a message spells out, as a user would copy them."""
    found = {}
    for name in names:
        start = re.search(rf"\b{name}=(?=[\[{{\"TF])", message).end()
        for end in range(start + 1, len(message) + 1):
            with suppress(SyntaxError, ValueError):
                found[name] = ast.literal_eval(message[start:end])
                break
    assert found.keys() == set(names), message
    return found
