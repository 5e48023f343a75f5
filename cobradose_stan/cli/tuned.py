"""A plan written again with what a study has tuned. All else is kept, comments too."""

import os
from pathlib import Path
from typing import Any

from ..models.paper.priors import Priors
from .plan import FORMAT

TUNED_PLAN = "tuned_plan.toml"


def _moved(text: str, source: Path, target: Path) -> Any:
    """Return a plan whose data file is still found from another folder."""
    import tomlkit

    plan: Any = tomlkit.parse(text)
    plan.setdefault("format", FORMAT)
    file = plan.get("data", {}).get("file")
    if file is not None and not Path(file).expanduser().is_absolute():
        plan["data"]["file"] = Path(os.path.relpath(source / file, target)).as_posix()
    return plan


def with_weights(text: str, priors: Priors, source: Path, target: Path) -> str:
    """Return a plan with tuned weights, for the target folder."""
    import tomlkit

    plan = _moved(text, source, target)
    table = plan.setdefault("priors", tomlkit.table())
    for name, value in priors.to_dict().items():
        if name not in table or name.endswith("weights"):
            line = tomlkit.array()
            line.extend(value if isinstance(value, tuple) else [value])
            table[name] = line if isinstance(value, tuple) else line[0]
    return plan.as_string()


def with_confidence(text: str, confidence: float, source: Path, target: Path) -> str:
    """Return a plan whose rule has this confidence, for the target folder."""
    plan = _moved(text, source, target)
    plan["rule"]["confidence"] = confidence
    return plan.as_string()
