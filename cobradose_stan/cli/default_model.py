"""Saying so when a run falls to the paper's model."""

import tomllib
from collections.abc import Mapping
from typing import Any

from .sections import model_implied_by


def default_model_note(settings: Mapping[str, Any], name: str) -> list[str]:
    """Return a note if `name`, the model in use, is the paper's and nothing asked for it."""
    plan = settings["history"].get("plan")
    # Weights of families suit either model, so they choose neither.
    priors = tomllib.loads(plan["text"]).get("priors") if plan else None
    if name != "paper" or "model" in settings or model_implied_by(priors):
        return []
    general, paper, place = "--model general", "--model paper", ""
    if plan:
        general, paper = 'model = "general"', 'model = "paper"'
        place = f" at the top of {plan['name']}"
    return [
        "No model was chosen, so this is the paper's, whose priors suit only ratios near 1. "
        f"Choose one{place} with {general} (recommended) or {paper}."
    ]
