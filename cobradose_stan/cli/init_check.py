"""Trying a guessed plan as `analyse` would, and finding the line that a refusal is about."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import quoted
from ..models.choice import choose_model
from ..readers.guessing.draft import Draft
from ..remedies import as_typed
from ..settings import BLANK, DATA, keys
from ..trial.trial import Trial
from .init_text import NUMBER
from .parser import make_parser
from .plan import read_plan
from .reading import read_data

COMMAND = ("cobradose", "analyse", "--plan")
# A remedy's setting, and the first text in its value.
REMEDY = re.compile(rf'\b({"|".join(keys(DATA))})=(?:[\[{{]"([^"]*)")?')
COLUMN = re.compile(r'column "([^"]*)"')


class Tried(NamedTuple):
    """The trial, or else why it was refused and any endpoint that the fit could do without."""

    trial: Trial | None
    reason: str = ""
    culprit: str | None = None


def try_plan(text: str) -> Tried:
    """Read a plan and its data, and make the checks that a fit makes before it samples."""
    # The analysis will give the warnings, where they can be acted on.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "plan.toml"
        path.write_text(text, encoding="utf-8")
        settings = read_plan(path).settings
        arguments = make_parser().parse_args([*COMMAND[1:], str(path)])
        try:
            trial = read_data(arguments, settings["data"])
        except ValueError as error:
            return Tried(None, str(error))
        try:
            choose_model(trial, model=settings["model"]).settled(trial)
        except ValueError as error:
            named = (name for name in trial.endpoints if str(error).startswith(quoted(name)))
            return Tried(None, str(error), next(named, trial.endpoints[-1]))
    return Tried(trial)


def _blank(key: str, name: str) -> Any:
    """Return a setting's form, with a blank for what the user must say about a column."""
    forms = {
        "limits": {name: NUMBER},
        "where": {name: [BLANK]},
        "codes": {name: {BLANK: BLANK}},
        "levels": {name: [BLANK]},
        "missing": [name],
        "dose_order": [BLANK],
    }
    return forms.get(key, BLANK)


def mark(draft: Draft, refusal: str) -> None:
    """Mark the setting that a refusal asks for. If the draft lacks it, offer it."""
    remedies = list(REMEDY.finditer(refusal))
    # One whose value is spelled out was chosen for this table, where others are listed for any.
    remedy = next((own for own in remedies if own[2]), remedies[0] if remedies else None)
    if re.search(r"patient .* is listed \d+ times", refusal) and "patient" in draft.guesses:
        key = "patient"
    elif remedy is not None and not re.search("Excel error|not a finite number", refusal):
        key = remedy[1]
    else:
        # With no setting to blame, a row of the file is at fault, or else an endpoint.
        key = "file" if re.search(r"\brows? \d", refusal) else "endpoints"
    if remedy is not None and key not in ("file", *draft.guesses):
        column = COLUMN.search(refusal)
        name = remedy[2] or (column[1] if column and key != "missing" else BLANK)
        if key == "limits":
            # An endpoint's limits serve for its baseline too.
            name = next((own.name for own in draft.endpoints if own.baseline == name), name)
        draft.guess(key, _blank(key, name), "", is_live=False)
    reason = as_typed(refusal, COMMAND, planned=True)
    draft.faults[key] = reason.replace(" in the plan's [data]", "")
