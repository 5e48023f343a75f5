"""Events: text that is parsed, never evaluated, or functions of the two endpoints."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..arguments import Array, as_list
from ..errors import quoted

MAX_LENGTH, MAX_DEPTH, MAX_THRESHOLDS = 2000, 50, 50
NAME = r"[^\W\d][\w.]*"
TOKEN = re.compile(
    rf"(?P<number>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<word>{NAME})"
    r"|(?P<name>`(?:[^`]|``)*`)|(?P<compare>[<>]=?|[≤≥])|(?P<symbol>[()])|(?P<other>\S)"
)
KEYWORDS = ("and", "or", "not")

EventLike = str | Callable[[Array, Array], Array]
EventsLike = EventLike | Sequence[EventLike] | Mapping[str, EventLike] | None
# Whether endpoint k exceeds a threshold, for some set of points.
Exceeds = Callable[[int, float], Array]
Condition = Callable[[Exceeds], Array]


@dataclass(frozen=True)
class Event:
    """A parsed event, with its `condition` and `thresholds`, or a `function`."""

    label: str
    condition: Condition | None = None
    thresholds: tuple[tuple[float, ...], ...] = ((), ())
    function: Callable[[Array, Array], Array] | None = None

    def holds(self, y1: Array, y2: Array) -> Array:
        """Return where the event holds. The endpoints are continuous, so > and >= are alike."""
        if self.condition is not None:
            return self.condition(lambda k, threshold: (y1, y2)[k] > threshold)
        assert self.function is not None
        remedy = (
            f"The event {self.label} must take two arrays and return True or False for each "
            "patient, as `lambda y1, y2: (y1 > 1) & (y2 < y1)` does. Write & and |, not words."
        )
        try:
            result = np.asarray(self.function(y1, y2))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{remedy} It raised: {error}") from error
        if result.dtype != bool or result.shape != y1.shape:
            raise ValueError(remedy)
        return result


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


class _Parser:
    """Recursive descent: `or` binds loosest, then `and`, then `not`, then comparisons."""

    def __init__(self, text: str, endpoints: Sequence[str]) -> None:
        self.text, self.endpoints = text, endpoints
        self.thresholds: tuple[set[float], set[float]] = (set(), set())
        tokens = [_Token("end", "", len(text))]
        for match in reversed(list(TOKEN.finditer(text))):
            kind, word = str(match.lastgroup), match[0]
            if kind == "symbol" or word.lower() in KEYWORDS:
                kind = word.lower()
            tokens.append(_Token(kind, word, match.start()))
        self.stack = tokens

    def fail(self, problem: str) -> NoReturn:
        raise ValueError(f"In the event {quoted(self.text)}: {problem}")

    def expected(self, what: str) -> NoReturn:
        token = self.stack[-1]
        found = (
            f"{quoted(token.text)} at character {token.position + 1}" if token.text else "the end"
        )
        first, second = map(_written, self.endpoints)
        self.fail(f"expected {what}, but found {found}. An example: {first} > 1 and {second} < 1.")

    def take(self, kind: str) -> _Token | None:
        return self.stack.pop() if self.stack[-1].kind == kind else None

    def joined(self, word: str, depth: int) -> Condition:
        def part() -> Condition:
            return self.joined("and", depth) if word == "or" else self.factor(depth)

        parts = [part()]
        while self.take(word):
            parts.append(part())
        combine = np.logical_or if word == "or" else np.logical_and
        return lambda exceeds: functools.reduce(combine, (p(exceeds) for p in parts))

    def factor(self, depth: int) -> Condition:
        if depth > MAX_DEPTH:
            self.fail(f"it nests more than {MAX_DEPTH} deep. Simplify it.")
        if self.take("not"):
            inner = self.factor(depth + 1)
            return lambda exceeds: ~inner(exceeds)
        if self.take("("):
            group = self.joined("or", depth + 1)
            if not self.take(")"):
                self.expected('"and", "or" or ")"')
            return group
        return self.comparison()

    def comparison(self) -> Condition:
        left, tests = self.operand(), []
        while operator := self.take("compare"):
            right = self.operand()
            if type(left) is type(right):
                self.fail("compare an endpoint with a number. For anything else, pass a function.")
            name_first = isinstance(left, int)
            k, threshold = (int(left), right) if name_first else (int(right), left)
            self.thresholds[k].add(threshold)
            tests.append((k, threshold, (operator.text[0] in ">≥") == name_first))
            left = right
        if not tests:
            self.expected("<, <=, > or >=")
        return lambda exceeds: functools.reduce(
            np.logical_and, (exceeds(k, threshold) == above for k, threshold, above in tests)
        )

    def operand(self) -> int | float:
        """Return an endpoint's position as an int, or a threshold as a float."""
        if token := self.take("number"):
            if not 0 <= float(token.text) < math.inf:
                self.fail(
                    f"the endpoints are positive and finite, so {token.text} is no threshold."
                )
            return float(token.text)
        if not (token := self.take("word") or self.take("name")):
            self.expected("an endpoint or a number")
        name = token.text[1:-1].replace("``", "`") if token.kind == "name" else token.text
        folded = [endpoint.casefold() for endpoint in self.endpoints]
        if name in self.endpoints:
            return self.endpoints.index(name)
        if folded.count(name.casefold()) == 1:
            return folded.index(name.casefold())
        if name.casefold() in ("y1", "y2"):
            return int(name[1]) - 1
        self.fail(
            f"there is no endpoint {quoted(name)}. "
            f"The endpoints are {' and '.join(map(_written, self.endpoints))}."
        )


def _written(name: str) -> str:
    """Return an endpoint's name as event text, in backticks if it needs them."""
    plain = re.fullmatch(NAME, name) and name.lower() not in KEYWORDS
    return name if plain else "`" + name.replace("`", "``") + "`"


def parse_event(event: EventLike, endpoints: Sequence[str], label: str | None = None) -> Event:
    """Make an `Event` of text or a function, or say what is wrong with it."""
    if callable(event):
        return Event(label or getattr(event, "__name__", "function"), function=event)
    if not isinstance(event, str):
        raise ValueError(f"An event is text or a function of two arrays, not {event!r}.")
    if len(event) > MAX_LENGTH:
        raise ValueError(f"An event is limited to {MAX_LENGTH:,} characters. Shorten it.")
    parser = _Parser(event, list(endpoints))
    condition = parser.joined("or", 0)
    if not parser.take("end"):
        parser.expected('"and", "or" or the end')
    if sum(map(len, parser.thresholds)) > MAX_THRESHOLDS:
        parser.fail(f"it has more than {MAX_THRESHOLDS} thresholds. Simplify it.")
    return Event(label or event, condition, tuple(tuple(sorted(t)) for t in parser.thresholds))


def quadrants(endpoints: Sequence[str]) -> list[str]:
    """Return the four events around (1, 1), in the order of the paper's Table 5."""
    first, second = map(_written, endpoints)
    return [f"{first} {a} 1 and {second} {b} 1" for a in (">", "<=") for b in ("<", ">=")]


def label_events(events: EventsLike, endpoints: Sequence[str]) -> dict[str, EventLike]:
    """Give each event a label of its own. None means the four quadrants."""
    if isinstance(events, Mapping):
        return {str(label): event for label, event in events.items()}
    labelled: dict[str, Any] = {}
    for event in quadrants(endpoints) if events is None else as_list(events):
        label = parse_event(event, endpoints).label
        if labelled.get(label, event) != event:
            label = f"{label} {len(labelled) + 1}"
        labelled[label] = event
    return labelled


def parse_events(events: EventsLike, endpoints: Sequence[str]) -> list[Event]:
    """Parse one event, several, or a mapping of labels to events."""
    labelled = label_events(events, endpoints)
    if not labelled:
        raise ValueError("events is empty. Give at least one, or None for the four quadrants.")
    return [parse_event(event, endpoints, label) for label, event in labelled.items()]
