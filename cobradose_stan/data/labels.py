"""What the text of dose labels says about their amounts and their order."""

import itertools
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

from .table import clean, key

NO_DRUG = re.compile(
    r"\b(placebo|control|vehicle|none|pbo|pbs|saline|sham|untreated|ctrl|no (treatment|drug))\b"
)
LEVELS = {"lowest": 0, "low": 1, "medium": 2, "mid": 2, "middle": 2, "intermediate": 2}
LEVELS |= {"med": 2, "high": 3, "highest": 4}
GRAMS = {"ng": 1e-9, "ug": 1e-6, "\u03bcg": 1e-6, "mcg": 1e-6, "mg": 1e-3, "g": 1.0}
UNIT = "|".join(GRAMS)
AMOUNT = re.compile(
    r"((?:[1-9]\d{0,2}(?:,\d{3})+(?!\d)|\d+)(?:[.,]\d+)?|(?<![a-z])\.\d+)"
    r"(?:e([-+]?\d{1,2})|[x\u00d7*]10(?:\^|\*\*|e)(\d{1,2}))?"
    rf"(?:({UNIT})(?![a-z]))?"
)
# A number such as 1,250 or 1.250, whose meaning depends on the decimal mark.
GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,])")


def as_number(label: Any) -> float | None:
    """Return the label as a number, if it is nothing else."""
    if isinstance(label, Real) and not isinstance(label, bool):
        return float(label)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3}){1,4}", text := key(label)):
        return float(text.replace(",", ""))
    if re.fullmatch(r"[-+]?(\d{1,15}([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,2})?", text):
        return float(text.replace(",", "."))
    return None


def decimal_mark(labels: Sequence[Any], otherwise: str) -> str:
    """Return the decimal mark that the labels show beyond doubt, if they show just one."""
    text = GROUPED.sub("", " ".join({label for label in labels if isinstance(label, str)}))
    marks = set(re.findall(r"(?<![\d.,])\d+([.,])\d+(?![\d.,])", text))
    return marks.pop() if len(marks) == 1 else otherwise


def ungrouped(match: re.Match[str], mark: str) -> str:
    """Rewrite a match of GROUPED with a decimal point, or with no separator."""
    return match[0].replace(match[1], "." if match[1] == mark else "")


def _folded(label: Any) -> str:
    text = re.sub(r"10(?=[\u00b2\u00b3\u00b9\u2070-\u2079])", "10^", clean(label).casefold())
    # Spaces go, except the one that ends a unit, as in "5 mg daily".
    return key(re.sub(r"(?<=g) ", "_", text))


def amounts(label: Any, mark: str = ".") -> list[float]:
    """Return the numbers in a label, with masses in grams. `mark` settles a 1,250 or 1.250."""
    if (number := as_number(label)) is not None:
        return [number]
    found = []
    for digits, exponent, power, unit in AMOUNT.findall(
        GROUPED.sub(lambda m: ungrouped(m, mark), _folded(label))
    ):
        digits = re.sub(r",(?=\d{3}(?!\d))", "", digits) if digits[0] != "0" else digits
        number = float(".".join(re.split("[.,]", digits)[:2]))
        found.append(
            float(f"{number * 10.0 ** int(exponent or power or 0) * GRAMS.get(unit, 1):.12g}")
        )
    return found


def _levels(label: Any) -> list[int]:
    return [LEVELS[w] for w in re.findall(r"[a-z]+", clean(label).casefold()) if w in LEVELS]


def is_no_drug(label: Any) -> bool:
    """Return whether a label names a placebo or a zero dose, and not an active comparator."""
    text = clean(label).casefold().replace("_", " ")
    if NO_DRUG.search(text):
        combined = any(amounts(label)) and re.search(r"\+|\b(plus|and|with|in)\b", text)
        return not (combined or re.search(r"\b(active|positive)\b", text))
    # "Level 0" may have a "Level -1" below it, so a zero counts only as a bare number or amount.
    return amounts(label) == [0] and text[:1] in "0.-+"


def rank(label: Any, mark: str = ".") -> tuple[int, list[float]]:
    """Return a sort key: no drug, then amounts, then words like "low", then everything else."""
    if is_no_drug(label) and as_number(label) is None:
        return 0, amounts(label)
    if levels := _levels(label):
        return 2, [sum(levels) / len(levels), *amounts(label)]
    return (1, amounts(label, mark)) if amounts(label) else (3, [])


def natural_order(labels: Sequence[Any], mark: str) -> list[Any]:
    """Sort labels from no drug upward."""
    return sorted(labels, key=lambda label: (rank(label, mark), key(label)))


def _pattern(label: Any) -> str:
    """Return a label with its amounts and level words blanked out."""
    if as_number(label) is not None:
        return "#"
    text = AMOUNT.sub(lambda match: "#g" if match[4] else "#", _folded(label))
    return re.sub("|".join(sorted(LEVELS, key=len, reverse=True)), "", text).strip("-")


def order_is_evident(active: Sequence[Any], mark: str) -> bool:
    """Return whether active doses, in natural order, can only be meant in that order.

    They must differ in nothing but numbers or level words, and those must all rise together:
    "5 mg daily" against "10 mg weekly", or "2 x 50 mg" against "1 x 200 mg", is not evident.
    """
    if len(active) < 2:
        return True
    patterns, ranks = {_pattern(label) for label in active}, [rank(label, mark) for label in active]
    if len(patterns) > 1 or re.search("#[/:]#", patterns.pop()) or ranks[-1][0] == 3:
        return False
    return all(
        a[0] == b[0] and a[1] != b[1] and all(x <= y for x, y in zip(a[1], b[1], strict=False))
        for a, b in itertools.pairwise(ranks)
    )
