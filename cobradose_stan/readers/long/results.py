"""A record's result, where the number beside a censored result is imputed or absent.

CDISC data keep the lab's own result in --STRESC or AVALC, the limits in --LLOQ and --ULOQ, and
the fact of an imputation in DTYPE or a flag.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from ...errors import DataError, listed, quoted
from ...trial.kinds import Real
from ...trial.status import ABOVE, BELOW
from ...trial.text import clean, key
from ..marks import Beyond, Shown
from ..table import Table
from ..values.cells import Column, Limits
from ..values.notation import take_apart
from ..values.words import (
    AMBIGUOUS_WORDS,
    ANSWERS,
    MISSING_WORDS,
    censored_side,
    names_a_log,
    speaks_of_a_limit,
    tokens,
)
from .evidence import DERIVED_WORDS, RATIO, SAME, Evidence

# A DTYPE such as "HALFLLOQ" or "COPY/LLOQ": the share of the limit that was imputed, and which.
LIMIT_DTYPE = re.compile(r"(?<![a-z])(half)?(lloq|llod|lod|loq|blq|uloq|ulod)$")
NOT_DONE = re.compile(r"notdone|notcollected|notapplicable|notavailable|unknown|unk|u")


def _is_past(value: float | None, limit: float | None, side: int) -> bool:
    if value is None or limit is None or math.isclose(value, limit, rel_tol=1e-6):
        return False
    return side * (value - limit) > 0


class Results:
    """Reads the results of one endpoint from its records."""

    def __init__(self, evidence: Evidence, rows: Sequence[int], column: Column) -> None:
        """Take all the endpoint's records."""
        self.evidence, self.rows, self.column = evidence, rows, column
        self.titles = [column.name, evidence.value, *(evidence.titles(rows[0]) if rows else ())]
        self.named_log = any(map(names_a_log, self.titles))
        # Records with no number, whose text gives a reason other than a limit.
        self._unexplained: dict[int, str] = {}
        # Columns of limits that could not be set against the analysed numbers.
        self._unscaled: set[str] = set()
        # Numbers that nothing but the lower limit shows to be censored, by record.
        self._below: dict[int, float] = {}

    @property
    def table(self) -> Table:
        """The long table."""
        return self.evidence.table

    @cached_property
    def scale(self) -> Callable[[float], float] | None:
        """The map from the lab's scale to that of the analysed numbers, if it is known."""
        if scales := self.evidence.scales(self.rows):
            return scales[0]
        # With nothing to compare, a log or a change cannot be taken to be on the lab's scale.
        doubtful = self.named_log or isinstance(self.column.kind, Real)
        return None if doubtful or scales is not None else SAME

    @property
    def is_log(self) -> bool:
        """Whether the analysed numbers are logs."""
        return self.named_log or (not self.is_derived and self.scale not in (None, SAME))

    @cached_property
    def is_derived(self) -> bool:
        """Whether the numbers were worked out from the lab's, whose limits are then not theirs."""
        if not self.evidence.describes_value:
            return True
        if self.column.kind.link == "probit" or not self.rows:
            return False
        first = self.table.subset(self.rows[:1])
        is_typed = first.has("PARAMTYP") and key(first.column("PARAMTYP")[0]) == "derived"
        is_named = self._is_named(DERIVED_WORDS) or self._is_named(RATIO) or self.column.kind.rise
        # A log keeps its limits, and so does a ratio that the lab itself reports.
        is_marked = is_named or (is_typed and not self.named_log)
        return is_marked and not self.evidence.scales(self.rows)

    @cached_property
    def _may_be_the_labs(self) -> bool:
        """Whether all that shows the numbers to be derived is the word "ratio"."""
        is_plain = self._is_named(DERIVED_WORDS) or self.column.kind.rise
        return self.evidence.describes_value and not (is_plain or self.table.has("PARAMTYP"))

    def _is_named(self, words: re.Pattern[str]) -> bool:
        return any(words.search(" ".join(tokens(title))) for title in self.titles)

    def result(self, i: int) -> Any:
        """Return the cell that stands for a record."""
        number, own = self.evidence.cell("value", i), self.evidence.cell("text", i)
        if self.is_derived:
            return self._derived(i, number, own)
        if self.column.kind.is_event:
            return self._answer(i, number, own)
        if self.column.kind.is_graded:
            return self.level(number, own)
        texts = [number, own, *self.evidence.lab_texts(i)]
        for text in texts:
            if self._declared_missing(text):
                return text
        if (beyond := self._stated(i, texts) or self._implied(i)) is not None:
            return beyond
        return self._other_text(i, number, texts[1:])

    def _derived(self, i: int, number: Any, text: Any) -> Any:
        """Return a derived number, or its text if that is a bound on the same number."""
        if self._may_be_the_labs:
            for side, role in ((BELOW, "lower"), (ABOVE, "upper")):
                if _is_past(self.evidence.number(number), self.evidence.number_in(role, i), side):
                    self._unscaled.add(self.evidence.names[role])
        if not (self.evidence.describes_value and censored_side(text)):
            return number
        value, bound = self.evidence.number(number), self.evidence.number(text, censored=True)
        is_the_labs = bound in (self.evidence.number_in(role, i) for role in ("lower", "upper"))
        is_own = bound is not None and not is_the_labs and self.evidence.text_is_own(i, text)
        return (
            text if is_own and bound is not None and value in (None, bound, bound / 2) else number
        )

    def _from_censored(self, used: Sequence[int]) -> list[str]:
        """Point out derived numbers whose source was censored."""
        if self.column.kind.discrete and not self.column.kind.rise:
            return []
        table, evidence = self.table, self.evidence
        bases = table.column("BASEC") if table.has("BASEC") else [None] * len(table.rows)
        rows = [
            i
            for i in used
            if any(map(censored_side, (evidence.cell("text", i), bases[i], *evidence.lab_texts(i))))
            or LIMIT_DTYPE.search(key(evidence.cell("dtype", i)))
            if not censored_side(self.result(i))
        ]
        note = (
            f"{table.where(rows)}: {self.column.name} was derived from a censored result, and was "
            "read as it stands. To have it bounded, read the result itself with its baseline."
        )
        return [note] if rows else []

    def level(self, number: Any, text: Any) -> Any:
        """Return an ordinal result, which may be a code beside its words."""
        code = self.evidence.number(number)
        if key(text) in MISSING_WORDS:
            return number
        return text if code is None else Shown(code, clean(text))

    def baseline(self, i: int, number: Any, text: Any, alone: bool) -> Any:
        """Return the baseline that record `i` carries. It is `alone` with no record of its own."""
        if self._declared_missing(number) or self.is_derived:
            return number
        if (beyond := self._stated(i, [number, text])) is not None:
            return beyond
        if clean(text) and not take_apart(text).readings:
            return self._other_text(i, number, [text])
        return (alone and self._past_limits(i, self.evidence.number(number), None)) or number

    def notes(self, used: Sequence[int]) -> list[str]:
        """Return notes on what the records hold that could not be used."""
        notes, name = self._from_censored(used) if self.is_derived else [], self.column.name
        if self._unexplained:
            texts = listed(dict.fromkeys(map(quoted, self._unexplained.values())), 4)
            notes.append(
                f"{self.table.where(sorted(self._unexplained))}: {name} has no number, only "
                f"{texts}, and was read as missing. Check that this is unrelated to its value."
            )
        passed = [i for i in used if i in self._below]
        if 2 * len(passed) > len(used) and len({self._below[i] for i in passed}) > 2:
            lower = self.evidence.names["lower"]
            notes.append(
                f"Most numbers of {name} lie below {lower}, and were read as censored there. If "
                f"they are derived, as a ratio is, that limit is not theirs: remove {lower}."
            )
        if self._unscaled:
            notes.append(
                f"The limits in {listed(sorted(self._unscaled))} were not applied to {name}, as "
                "nothing shows that they are on its scale. Check it for imputed values."
            )
        return notes

    def _declared_missing(self, cell: Any) -> bool:
        codes = {key(cell), self.evidence.number(cell)} - {None} if self.column.missing else set()
        return key(cell) not in MISSING_WORDS and bool(codes & set(self.column.missing))

    def _answer(self, i: int, number: Any, text: Any) -> Any:
        value = self.evidence.number(number)
        if key(text) in ANSWERS and value in (0, 1) and value != ANSWERS[key(text)]:
            raise DataError(
                f"{self.table.where([i])}: {self.column.name} is {value:g} as a number but "
                f"{quoted(text)} as text. Correct one of them."
            )
        if key(text) in ANSWERS or (
            key(number) in MISSING_WORDS and not NOT_DONE.fullmatch(key(text))
        ):
            return text
        return number

    def limit(self, i: int, side: int) -> float | None:
        """Return a record's own limit, on the scale of the analysed numbers."""
        if self.is_derived:
            return None
        return self._scaled(self.evidence.number_in("lower" if side == BELOW else "upper", i))

    def _scaled(self, limit: float | None) -> float | None:
        if limit is None or self.scale is None or (limit <= 0 and self.scale is not SAME):
            return None
        return self.scale(limit)

    def _stated(self, i: int, texts: Sequence[Any]) -> Any:
        """Return what a text such as "<0.5" or "BLQ" says, if there is one."""
        for k, text in enumerate(texts):
            if not (side := censored_side(text)):
                continue
            written, number = take_apart(text), self.evidence.number(text, censored=True)
            # The analysed column is on its own scale, and so is the text beside it unless it
            # was copied from the lab's.
            own = k == 0 or (k == 1 and not self.is_log and self.evidence.text_is_own(i, text))
            if own or self.scale is SAME:
                if written.readings and (number is None or written.form != "plain"):
                    return text
            else:
                number = self._scaled(number)
            if number is None:
                return Beyond(clean(text), side, self.limit(i, side))
            return Beyond(clean(text), side, number, written.inclusive)
        return None

    def _implied(self, i: int) -> Beyond | None:
        """Return the censoring that a DTYPE, a flag or the limits imply."""
        evidence = self.evidence
        value = evidence.number_in("value", i)
        if match := LIMIT_DTYPE.search(key(dtype := evidence.cell("dtype", i))):
            side = ABOVE if match[2].startswith("u") else BELOW
            limit = self.limit(i, side)
            if limit is None and value and self._given(side) is None and match[2] != "blq":
                limit = self._undo_half(value) if match[1] else value
            return Beyond(f"DTYPE {clean(dtype)}", side, limit)
        if side := censored_side(original := evidence.cell("original", i)):
            return Beyond(clean(original), side, self.limit(i, side))
        for role, side in (("low flag", BELOW), ("high flag", ABOVE)):
            if evidence.is_set(role, i):
                return Beyond(f"{evidence.names[role]} Y", side, self.limit(i, side))
        if evidence.is_set("flag", i):
            return self._flagged(i, value)
        beyond = self._past_limits(i, value, lab := evidence.lab_number(i))
        if beyond and beyond.side == BELOW and value is not None and lab is None:
            self._below[i] = value
        return beyond

    def _given(self, side: int) -> float | None:
        return self.column.limits.lower if side == BELOW else self.column.limits.upper

    def _undo_half(self, value: float) -> float | None:
        if not self.is_log:
            return 2 * value
        return None if self.scale in (None, SAME) else value + (self._scaled(2) or 0)

    def _past_limits(self, i: int, value: float | None, lab: float | None) -> Beyond | None:
        for side, role in ((BELOW, "lower"), (ABOVE, "upper")):
            stated, limit = self.evidence.number_in(role, i), self.limit(i, side)
            if stated is None:
                continue
            if _is_past(lab, stated, side) or _is_past(value, limit, side):
                return Beyond(f"beyond {self.evidence.names[role]}", side, limit)
            if limit is None and lab is None and value is not None:
                self._unscaled.add(self.evidence.names[role])
        return None

    def _flagged(self, i: int, value: float | None) -> Beyond:
        """Find the side of a record that is flagged as outside the limits."""
        own = Limits(self.limit(i, BELOW), self.limit(i, ABOVE))
        lower, upper = (
            a if a is not None else b for a, b in zip(own, self.column.limits, strict=True)
        )
        name = self.evidence.names["flag"]
        if lower is not None and (upper is None if value is None else value <= lower):
            return Beyond(f"{name} Y", BELOW, lower)
        if upper is not None and value is not None and value >= upper:
            return Beyond(f"{name} Y", ABOVE, upper)
        raise DataError(
            f"{self.table.where([i])}: {name} marks {self.column.name} as beyond a limit of "
            "quantification, but no known limit shows which. Pass "
            f"limits={{{quoted(self.column.name)}: (lower, upper)}}, or correct the record."
        )

    def _other_text(self, i: int, number: Any, texts: Sequence[Any]) -> Any:
        """Return the number, or else text that must be refused or read in its place."""
        own, texts = texts[0], [text for text in texts if key(text) not in MISSING_WORDS]
        for text in texts:
            unclear = speaks_of_a_limit(text) and self.column.kind.name != "count"
            if unclear or key(text) in AMBIGUOUS_WORDS:
                return text
        if key(number) not in MISSING_WORDS:
            # A word beside a concentration says that the number is not a measurement.
            word = key(own) not in MISSING_WORDS and not re.match(r"[-+.*\d]", key(own))
            return own if word and self.column.kind.has_ratio else number
        for text in texts:
            if take_apart(text).form in ("dilution", "fraction"):
                return text
            if not NOT_DONE.fullmatch(key(text)):
                self._unexplained[i] = clean(text)
        return number
