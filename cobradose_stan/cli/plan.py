"""A pre-specified analysis plan in TOML. docs/formats.md describes it."""

import hashlib
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..arguments import fraction, whole_number
from ..data.formats.text import decode_settings
from ..errors import DataError
from ..inference.rules import Cap, Rule
from ..models.choice import MODELS
from ..models.general.priors import STORED as GENERAL_PRIORS
from ..models.general.priors import GeneralPriors
from ..models.paper.priors import STORED as PAPER_PRIORS
from ..models.paper.priors import Priors

FORMAT = 1
FIT_KEYS = ["model", "priors", "marginals", "copulas", "invert", "seed", "engine"]
FIT_KEYS += ["chains", "warmup", "draws", "target_accept"]
RULE_KEYS = (
    "event",
    "min_probability",
    "min_gain",
    "confidence",
    "exclude",
    "caps",
    "choose",
    "utility",
)
CAP_KEYS = ("event", "max_probability", "confidence")
KEYS = ("format", "title", "events", "rule", "level", "kinds", *FIT_KEYS)


def _known(table: Any, valid: Collection[str], where: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise ValueError(f"{where} must be a table.")
    if unknown := [key for key in table if key not in valid]:
        raise ValueError(
            f"unknown key {unknown[0]!r} in {where}. The keys are: {', '.join(valid)}."
        )
    return dict(table)


def _priors(table: Any, model: str | None) -> Priors | GeneralPriors:
    if model is None and isinstance(table, Mapping):
        # A prior that only the general model has selects it, as GeneralPriors does.
        model = "general" if table.keys() & {*GENERAL_PRIORS} - {*PAPER_PRIORS} else "paper"
    if model == "general":
        return GeneralPriors.from_dict(
            _known(table, GENERAL_PRIORS, "[priors] of the general model")
        )
    return Priors.from_dict(_known(table, PAPER_PRIORS, "[priors]"))


def _cap(table: Any) -> Cap:
    cap = _known(table, CAP_KEYS, "a cap")
    if not {"event", "max_probability"} <= cap.keys():
        raise ValueError('a cap is written { event = "fever", max_probability = 0.3 }.')
    return Cap(**cap)


def _rule(table: Any) -> Rule:
    rule = _known(table, RULE_KEYS, "[rule]")
    if "event" not in rule:
        raise ValueError('[rule] needs an event, such as event = "y1 > 1 and y2 > 1".')
    caps = rule.get("caps", [])
    rule["caps"] = [_cap(cap) for cap in (caps if isinstance(caps, list) else [caps])]
    return Rule(**rule)


def read_plan(path: Path, model: str | None = None) -> tuple[dict[str, Any], str]:
    """Return a plan's settings, with its priors and rule as objects, and the file's SHA-256.

    `model` is the one that the command line asks for, if any.
    """
    try:
        raw = path.read_bytes()
        plan = tomllib.loads(decode_settings(raw, path.name))
        if whole_number("format", plan.pop("format", FORMAT)) != FORMAT:
            raise ValueError(
                f"this version reads plans of format {FORMAT}. Upgrade cobradose-stan."
            )
        _known(plan, KEYS, "the plan")
        if plan.get("model") not in (None, *MODELS):
            raise ValueError('model must be "paper" or "general". Give a Stan file with --model.')
        if "priors" in plan:
            plan["priors"] = _priors(plan["priors"], plan.get("model", model))
        if "rule" in plan:
            plan["rule"] = _rule(plan["rule"])
        if "level" in plan:
            fraction("level", plan["level"])
    except OSError as error:
        raise DataError(f"Cannot read the plan {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise DataError(f"{path}: {error}") from None
    return plan, hashlib.sha256(raw).hexdigest()


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_inline, value))}]"
    return repr(value)


def plan_text(priors: Priors, families: Mapping[str, Any]) -> str:
    """Return a plan that holds these priors and lists of families."""
    top, table = (
        "".join(f"{name} = {_inline(value)}\n" for name, value in values.items())
        for values in ({"format": FORMAT, **families}, priors.to_dict())
    )
    return f"{top}\n[priors]\n{table}"
