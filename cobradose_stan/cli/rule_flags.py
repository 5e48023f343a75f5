"""The flags that state a rule, and how they join a plan's rule or amend a saved one."""

import argparse
from typing import Any

SIMPLE = ("min_probability", "min_gain", "confidence", "exclude", "choose")
CAP_KEYS = ("event", "max_probability", "confidence", "min_patients")


def add_rule_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each argument of `Rule`."""
    add = parser.add_argument_group("rule").add_argument
    add("--rule", metavar="EVENT", help="what counts as a response; by default a lone --event")
    add("--min-probability", type=float, metavar="P", help="the least chance of response")
    add("--min-gain", type=float, metavar="P", help="the least excess over the control's chance")
    add("--confidence", type=float, metavar="P", help="the certainty required; 0.8 by default")
    add("--exclude", nargs="+", action="extend", metavar="DOSE", help="doses that are ruled out")
    add("--cap", nargs="+", action="append", metavar=("EVENT", "P"),
        help="a harm, its largest tolerable chance, and the certainty required if not 0.75; "
        "repeat it for several")  # fmt: skip
    add("--min-patients", type=int, metavar="N",
        help="the fewest evaluable patients on whom each --cap can pass; 3 by default")  # fmt: skip
    add("--choose", choices=["lowest", "best", "highest"], help="which qualifying dose to pick")
    add("--utility", nargs=2, action="append", metavar=("EVENT", "SCORE"),
        help="an event's score; repeat it for several")  # fmt: skip


def _numbers(flag: str, words: list[str], example: str) -> list[float]:
    try:
        if len(words) in (2, 3):
            return [float(word) for word in words[1:]]
    except ValueError:
        pass
    raise ValueError(
        f"{flag} takes an event, in quotes if it has spaces, and then a number, as in {flag} "
        f"{example}, not {' '.join(words)!r}."
    )


def rule_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that were given, as a plan's [rule] would hold them."""
    given = vars(arguments)
    table = {name: given.get(name) for name in SIMPLE} | {"event": given.get("rule")}
    table["caps"] = [
        dict(zip(CAP_KEYS, [words[0], *_numbers("--cap", words, "fever 0.3")], strict=False))
        for words in given.get("cap") or ()
    ]
    if (least := given.get("min_patients")) is not None:
        if not table["caps"]:
            raise ValueError("--min-patients goes with --cap. In a plan, give each cap its own.")
        table["caps"] = [cap | {"min_patients": least} for cap in table["caps"]]
    scores = given.get("utility") or ()
    table["utility"] = utility = {w[0]: _numbers("--utility", w, "fever -50")[0] for w in scores}
    if len(utility) < len(scores):
        raise ValueError("--utility gives one event two scores. Keep one.")
    return {name: value for name, value in table.items() if value not in (None, [], {})}
