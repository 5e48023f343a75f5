"""A pre-specified analysis plan in TOML. docs/formats.md describes it."""

import hashlib
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..arguments import fraction
from ..data.formats.text import decode_settings
from ..errors import DataError
from ..inference.decisions import Rule
from ..models.paper.priors import Priors

FORMAT = 1
FIT_KEYS = ["priors", "marginals", "copulas", "invert", "seed", "engine"]
FIT_KEYS += ["chains", "warmup", "draws", "target_accept"]
KEYS = ("format", "title", "events", "rule", "level", *FIT_KEYS)


def _known(table: Any, valid: Collection[str], where: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise ValueError(f"{where} must be a table.")
    if unknown := [key for key in table if key not in valid]:
        raise ValueError(
            f"unknown key {unknown[0]!r} in {where}. The keys are: {', '.join(valid)}."
        )
    return dict(table)


def read_plan(path: Path) -> tuple[dict[str, Any], str]:
    """Return a plan's settings, with its priors and rule as objects, and the file's SHA-256."""
    try:
        raw = path.read_bytes()
        plan = tomllib.loads(decode_settings(raw, path.name))
        if plan.pop("format", FORMAT) != FORMAT:
            raise ValueError(
                f"this version reads plans of format {FORMAT}. Upgrade cobradose-stan."
            )
        _known(plan, KEYS, "the plan")
        if "priors" in plan:
            valid = [field.name for field in fields(Priors)]
            plan["priors"] = Priors.from_dict(_known(plan["priors"], valid, "[priors]"))
        if "rule" in plan:
            rule = _known(plan["rule"], [field.name for field in fields(Rule)], "[rule]")
            if "event" not in rule:
                raise ValueError('[rule] needs an event, such as event = "y1 > 1 and y2 > 1".')
            plan["rule"] = Rule(**rule)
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
