"""A command's settings, from its flags and its plan."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from typing import Any

from ..arguments import fraction
from ..engines.program import StanModel
from ..errors import warn
from ..inference.rules import Rule
from ..models.choice import MODELS
from ..reporting.stored import rule_table
from .plan import FIT_KEYS, merged, read_plan, rule_of
from .reading import given_flags
from .rule_flags import rule_flags
from .saved_rule import amended


def only(values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named settings that are set."""
    return {name: values[name] for name in names if values.get(name) is not None}


def _needs_a_response(rule: Mapping[str, Any], lone_event: bool) -> bool:
    """Return whether a rule with no event asks for more than caps or a utility can give."""
    if rule.keys() & {"min_probability", "min_gain"}:
        return True
    if "utility" in rule:
        return lone_event
    return not rule["caps"] or rule.get("choose") == "best"


def _with_safeguards(planned: Rule, saved: Mapping[str, Any]) -> Rule:
    """Return a plan's rule with any caps and exclusions of the saved one that it replaces."""
    rule = rule_of(amended(only(saved, ("caps", "exclude")), rule_table(planned)))
    if (len(rule.caps), len(rule.exclude)) == (len(planned.caps), len(planned.exclude)):
        return planned
    warn(
        "The saved report has caps or exclusions that the plan's rule lacks, and they are kept. To "
        "do without them, analyse the data again.",
        UserWarning,
    )
    return rule


def settings_of(
    arguments: Namespace, usual_rule: Mapping[str, Any] | None = None, model: str | None = None
) -> dict[str, Any]:
    """Merge the flags into the plan, which they may not contradict.

    Where no plan has a rule, the flags amend `usual_rule`, whose caps and exclusions stay either
    way. `model` is the one in use, if that is settled already. The result's
    "history" records the command and the plan.
    """
    flags = given_flags(arguments, [*FIT_KEYS, "events", "level", "title"])
    rule = rule_flags(arguments)
    fraction("level", flags.get("level", 0.95))
    if flags.get("model", "paper") not in MODELS:
        flags["model"] = StanModel(flags["model"])
    history: dict[str, Any] = {"command": arguments.typed}
    planned: dict[str, Any] = {}
    if arguments.plan is not None:
        asked = flags.get("model", model)
        contract = asked.contract if isinstance(asked, StanModel) else asked
        planned, checksum, text = read_plan(arguments.plan, contract, rule)
        history["plan"] = {"name": arguments.plan.name, "sha256": checksum, "text": text}
        if "model" in flags and planned.get("model") == contract:
            # A program of one's own may stand in for the plan's model.
            del planned["model"]
    settings = merged(planned, flags, arguments.plan) | {"history": history}
    if "rule" in planned:
        settings["rule"] = _with_safeguards(planned["rule"], usual_rule or {})
    elif rule or usual_rule:
        rule, lone_event = amended(usual_rule or {}, rule), len(flags.get("events", ())) == 1
        if "event" not in rule and _needs_a_response(rule, lone_event):
            if not lone_event:
                raise ValueError('Say what counts as a response, as in --rule "y1 > 1 and y2 > 1".')
            rule["event"] = flags["events"][0]
        settings["rule"] = rule_of(rule)
    return settings
