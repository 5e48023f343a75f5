"""The dose that a rule picks, and how it prints."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..errors import joined
from .rules import Rule, event_name

CONTROL, RECOMMENDED, QUALIFIES = "control", "recommended", "qualifies"
FALLS_SHORT, EXCLUDED = "does not qualify", "excluded"
FAILS_A_CAP, ABOVE_A_FAILURE = "fails a cap", "above a dose that fails a cap"


def safety_note(rule: Rule | None) -> str:
    """Say how far a rule has looked at safety."""
    if rule is None or not rule.caps:
        return "Biomarkers do not establish safety: judge it separately, and exclude unsafe doses."
    harms = joined(dict.fromkeys(event_name(cap.event) for cap in rule.caps))
    return (
        f"The rule limits only the chance of {harms}. A small trial misses rare harms: judge all "
        "other safety data separately."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """The dose that a `Rule` picks, with the evidence.

    Attributes
    ----------
    dose : object
        The active dose that the rule picks, or None.
    table : DataFrame
        Per dose: the response ``probability, lower, upper``; the ``gain, gain_lower, gain_upper``
        over the control; the ``confidence`` that the response meets the rule, with its ``mcse``;
        whether the dose ``qualifies``; a short ``status``; and the ``reason`` for it. The first
        cap adds ``cap_1_probability, cap_1_lower, cap_1_upper`` and ``cap_1_confidence``, the
        certainty of being within it, and so on. A utility adds ``utility, utility_lower,
        utility_upper``.
    rule : Rule
    cautions : tuple of str
        Reasons to doubt the answer.
    """

    dose: Any
    table: pd.DataFrame
    rule: Rule
    cautions: tuple[str, ...] = ()

    def __str__(self) -> str:
        rule, table = self.rule, self.table
        answer = "No dose qualifies." if self.dose is None else f"Recommended dose: {self.dose}."
        columns = ["dose", "probability", "lower", "upper", "gain", "confidence"]
        for i in range(1, len(rule.caps) + 1):
            columns += [f"cap_{i}_probability", f"cap_{i}_confidence"]
        shown = table[[*columns, *(["utility"] if rule.utility else []), "status"]].astype(
            {"dose": str}
        )
        lines = [answer, *(f"Caution: {caution}" for caution in self.cautions), f"Rule: {rule}."]
        lines.append(shown.to_string(index=False, float_format="{:.3f}".format))
        if rule.caps or rule.choose == "best":
            active = table[table["status"] != CONTROL]
            lines += [f"Dose {row.dose}. {row.reason}" for row in active.itertuples()]
        return "\n".join([*lines, safety_note(rule)])

    __repr__ = __str__
