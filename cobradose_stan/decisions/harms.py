"""Whether a rule's caps agree with the harms that were declared to the model."""

import json
from collections.abc import Iterator, Mapping

import numpy as np

from ..cautions import Caution
from ..inference.events import parse_event
from ..trial.trial import Trial
from .rules import Rule

WORDS = {1: "rises", -1: "falls"}


def _capped(rule: Rule, trial: Trial) -> Iterator[tuple[str, int]]:
    """Yield each endpoint in a cap's text with 1 if higher values can be the harm, -1 if lower."""
    for cap in rule.caps:
        if (event := parse_event(cap.event, trial)).condition is not None:
            for k, name in enumerate(trial.endpoints):
                changes = np.diff(event.truth_table().astype(int), axis=k)
                yield from ((name, way) for way in WORDS if (changes == way).any())


def _directions(rule: Rule, trial: Trial) -> dict[str, set[int]]:
    found: dict[str, set[int]] = {}
    for name, way in _capped(rule, trial):
        found.setdefault(name, set()).add(way)
    return found


def _setting(harms: Mapping[str, int]) -> str:
    given = list(harms) if min(harms.values()) > 0 else {n: WORDS[w] for n, w in harms.items()}
    return f"GeneralPriors(harms={json.dumps(given, ensure_ascii=False)})"


def undeclared_harms(rule: Rule, trial: Trial, harms: Mapping[str, int]) -> list[str]:
    """Suggest declaring the endpoints that are capped on one side."""
    capped = {n: min(ways) for n, ways in _directions(rule, trial).items() if len(ways) == 1}
    if not (new := [name for name in capped if name not in harms]):
        return []
    every = capped | dict(harms)
    return [
        f"The rule caps {' and '.join(new)}, which the model treats like any other endpoint. If "
        f"more drug can only make that worse, pre-specify {_setting(every)}."
    ]


def contrary_caps(rule: Rule, trial: Trial, harms: Mapping[str, int]) -> list[Caution]:
    """Say where a harm was declared the other way round from its cap, which then hides danger."""
    cautions = []
    for name, ways in _directions(rule, trial).items():
        if name in harms and -harms[name] in ways:
            side = "low" if harms[name] > 0 else "high"
            plain = (
                f"The rule caps {side} values of {name}, but the analysis assumes that {name} only "
                f"{WORDS[harms[name]]} with dose, which makes higher doses look safer."
            )
            remedy = f"Correct the cap, or refit with {_setting({**harms, name: -harms[name]})}."
            action = "The analyst should correct the direction of that harm."
            if len(ways) > 1:
                # One side of the cap is as declared, so this is an assumption and not a slip.
                plain, action = plain.replace("look safer", "look safer on that side"), ""
                remedy = f"If {name} can move either way, leave it out of harms=."
            caution = Caution(f"{plain} {remedy}", plain=plain, action=action, grave=len(ways) == 1)
            cautions.append(caution)
    return cautions


def require_same_way(rule: Rule, trial: Trial, harms: Mapping[str, int]) -> None:
    """Refuse to study an analysis that would name no dose for that reason."""
    if found := [caution for caution in contrary_caps(rule, trial, harms) if caution.grave]:
        raise ValueError(found[0])
