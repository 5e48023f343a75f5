"""A saved report's rule, amended by flags or a plan. No cap and no exclusion is ever lost."""

from collections.abc import Mapping
from typing import Any

from ..arguments import as_list
from ..errors import quoted, warn
from ..reporting.stored import is_function

NEVER_STORED = "was a Python function, which is never stored"
IN_PYTHON = "or call report() in Python"


def _caps(saved: list[dict[str, Any]], given: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the saved caps as amended, then the new ones."""
    events = [cap["event"] for cap in saved]
    kept = [cap for cap in saved if cap["event"] not in [new["event"] for new in given]]
    spare = [new for new in given if new["event"] not in events]
    amendments = [saved[events.index(n["event"])] | n for n in given if n["event"] in events]
    for i, cap in enumerate(kept):
        if not is_function(cap["event"]):
            continue
        name, limit = quoted(cap["event"]["function"]), cap["max_probability"]
        text = next((new for new in spare if new["max_probability"] == limit), None)
        if text is None:
            raise ValueError(
                f"The saved rule has a cap of {limit:g} on {name}. Its event {NEVER_STORED}. Give "
                f"it as text, with --cap EVENT {limit:g}, {IN_PYTHON}."
            )
        warn(f"The cap on {quoted(text['event'])} stands for the saved one on {name}.", UserWarning)
        spare.remove(text)
        kept[i] = cap | text
    return [*kept, *amendments, *spare]


def amended(rule: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply changes to a saved rule. Its exclusions, and its caps on other harms, all stay."""
    excluded = [*as_list(rule.get("exclude", [])), *changes.get("exclude", [])]
    # A new utility means the best dose, as it does in a new rule.
    choice = {"choose": None} if "utility" in changes else {}
    caps = _caps(rule.get("caps", []), changes.get("caps", []))
    table = {**rule, **choice, **changes, "caps": caps, "exclude": list(dict.fromkeys(excluded))}
    if is_function(table.get("event")):
        raise ValueError(
            f"The saved rule's response {NEVER_STORED}. Give it as text with --rule, {IN_PYTHON}."
        )
    if isinstance(table.get("utility"), list):
        raise ValueError(
            f"An event in the saved rule's utility {NEVER_STORED}. Give every score again with "
            f"--utility, {IN_PYTHON}."
        )
    return table
