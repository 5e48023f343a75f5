"""What the texts in a column of signs or of flags say."""

import re
from collections.abc import Iterable

from ...trial.status import ABOVE, BELOW, OBSERVED
from ...trial.text import key
from .notation import SIDES
from .words import side_in_words

SIGN = re.compile(f"=?[{''.join(SIDES)}]=?")
SIGN_WORDS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "lessthan": "<", "greaterthan": ">"}
# As an instrument words it: "Below Fit Curve Range".
OUT_OF_RANGE = re.compile(
    r"(?P<side>below|under|<|above|over|>)(the)?(lower|upper)?(limitof)?"
    r"(detection|fitcurve|(standard|std\.?)?curve|calibration|quantifi?cation|quantitation|assay"
    r"|measuring|linear|dynamic|reportable)(range|limit)?"
)
# Within the limits, though worded much as those beyond them are.
IN_RANGE = re.compile(
    r"(above|over|>=?)(the)?(lower.*|ll?o[qd]|(limitof)?detection(limit)?)|(below|under|<=?)(the)?u.*"
    r"|(with)?in.*|.*(normal|reference).*"
)
# These may mean a limit, or the normal range, or leave the side in doubt.
VAGUE = re.compile(
    r"(below|above|under|over|[<>])range|outof.*range|oor|n\.?d\.?|[lu]?lo[qd]|[<>][a-z].*|saturat.*"
    r"|extrapol.*"
)
# A comment that speaks of a limit among other things.
COMMENT = re.compile(
    r"(?<!not )\b(b[lq][lq]|bl?loq|(below|under|less than|<) ?(the )?(l?lo[qd]|detection limit"
    r"|(lower )?limit of (det|quant)[a-z]+)|(above|over|greater than|>) ?(the )?uloq)\b",
    re.IGNORECASE,
)


def signs_among(texts: Iterable[str], in_words_too: bool) -> dict[str, str]:
    """Return the sign, such as "<=", of each text that is one."""
    signs = {}
    for text in texts:
        if SIGN.fullmatch(key(text)):
            signs[text] = key(text)
        elif in_words_too and key(text) in SIGN_WORDS:
            signs[text] = SIGN_WORDS[key(text)]
    return signs


def is_out_of_range(text: str) -> bool:
    """Return whether text is an instrument's flag, which no other column would hold."""
    return bool(OUT_OF_RANGE.fullmatch(key(text)))


def flagged_sides(texts: Iterable[str]) -> dict[str, int]:
    """Return the side of each text that may flag a limit. It is OBSERVED if that is in doubt."""
    sides = {}
    for text in texts:
        if IN_RANGE.fullmatch(key(text)):
            continue
        side = _flagged_side(text)
        if side or VAGUE.fullmatch(key(text)) or COMMENT.search(text):
            sides[text] = side
    return sides


def _flagged_side(text: str) -> int:
    if match := OUT_OF_RANGE.fullmatch(key(text)):
        return BELOW if match["side"] in ("below", "under", "<") else ABOVE
    return OBSERVED if key(text).endswith("range") else side_in_words(text)
