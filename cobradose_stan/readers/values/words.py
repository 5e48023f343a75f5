"""The words that stand in a cell in place of a number."""

import re
from typing import Any

from ...trial.status import ABOVE, BELOW, OBSERVED
from ...trial.text import key
from ..marks import Beyond
from .notation import LIMIT_NAME, SIDES, take_apart

MISSING_WORDS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", ".", "missing"})
YES_OR_NO = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}
# Not detected to some labs, and not done to others.
AMBIGUOUS_WORDS = frozenset({"nd", "n.d.", "n/d", "nq"})
EXCEL_ERROR = re.compile(r"#(div/0!|value!|ref!|name\?|num!|null!|spill!|calc!|error!|##+)")
_LIMIT = rf"(the)?({LIMIT_NAME}|range|(lower|upper|detection|quantifi?cation)?limit(of[a-z]+)?)"
BELOW_WORDS = re.compile(
    rf"bl?lo?q|bql|bl?lod|bld|bdl|oor<|<oor|(<|below|under){_LIMIT}|<min"
    r"|(not|non-?|un)(detected|detectable|quantifiable)"
)
ABOVE_WORDS = re.compile(
    rf"au?lo?q|aql|oor>|>oor|(>|above|over){_LIMIT}|>max|tntc|tmtc|toonumeroustocount"
)
# Text that speaks of a limit, without saying plainly which.
LIMIT_TALK = re.compile(
    rf"[{''.join(SIDES)}]|lo[qd]|[ab]lq|(?<![a-z])oor|ofrange|limit|detect|quantif|below|above|lessthan"
    r"|greaterthan|morethan|toolow|toohigh|saturat|overflow|trace|^(neg(ative)?|low|high)$"
)


def side_in_words(cell: Any) -> int:
    """Return the side of an unstated limit on which a word such as "BLQ" puts the value."""
    if not isinstance(cell, str):
        return OBSERVED
    if isinstance(cell, Beyond):
        return cell.side if cell.limit is None else OBSERVED
    word = key(cell)
    if BELOW_WORDS.fullmatch(word):
        return BELOW
    return ABOVE if ABOVE_WORDS.fullmatch(word) else OBSERVED


def censored_side(cell: Any) -> int:
    """Return the side of a limit, stated or not, on which a cell puts the value."""
    if key(cell) in MISSING_WORDS:
        return OBSERVED
    return side_in_words(cell) or take_apart(cell).status


def speaks_of_a_limit(cell: Any) -> bool:
    """Return whether text may mean a censored value, even if it does not say so plainly."""
    word = key(cell)
    return word not in MISSING_WORDS and bool(censored_side(cell) or LIMIT_TALK.search(word))


def names_a_log(name: Any) -> bool:
    """Return whether a name, such as "LOG10 (IgG)" or "ln_crp", says that its values are logs."""
    return bool(re.search(r"(?<![a-z])(log(?!i[cns]|book)|ln ?[(_])", str(name).casefold()))
