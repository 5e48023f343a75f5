"""What a dose must achieve, and the harm that it must not do."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ..arguments import as_list, finite_number, fraction
from ..data.doses import find_dose
from ..errors import joined
from .endpoints import HasEndpoints
from .events import EventLike, parse_event


def _require_event(owner: str, event: Any) -> None:
    if not (isinstance(event, str) or callable(event)):
        raise ValueError(f"{owner} event is text or a function, not {event!r}.")


def event_name(event: EventLike) -> str:
    """Return an event's text, or its function's name."""
    return str(getattr(event, "__name__", event))


@dataclass(frozen=True)
class Cap:
    """A safety limit, for a `Rule`. A dose that fails it is out, and so is every higher one.

    Parameters
    ----------
    event : str or callable
        A harm, such as ``"fever"`` or ``"alt > 3"``.
    max_probability : float
        The largest chance of it that is tolerable.
    confidence : float
        A dose passes if its chance is at most that with this posterior probability. To drop a dose
        only when it is 95% certain to be too toxic, give 0.05.
    """

    event: EventLike
    max_probability: float
    confidence: float = 0.75

    def __post_init__(self) -> None:
        _require_event("A cap's", self.event)
        fraction("max_probability", self.max_probability)
        fraction("confidence", self.confidence)

    def __str__(self) -> str:
        return (
            f"a chance of {event_name(self.event)} of at most {100 * self.max_probability:g}%, "
            f"with {100 * self.confidence:g}% certainty"
        )


@dataclass(frozen=True)
class Rule:
    """When a dose is good enough, and which such dose to pick. Fix it before seeing the data.

    A dose qualifies if it is within every cap and, with posterior probability at least
    `confidence`, meets `min_probability` and `min_gain` at once.

    Parameters
    ----------
    event : str or callable
        What counts as a response.
    min_probability : float, optional
        The least probability of response.
    min_gain : float, optional
        The least excess of that probability over the control's: 0.1 is ten points.
    confidence : float
        The posterior probability required.
    exclude : sequence, optional
        Doses ruled out, for instance on safety. Higher doses stay in.
    caps : sequence of Cap, optional
    choose : {"lowest", "best"}, optional
        Which qualifying dose to pick. The best has the highest chance of response, or the highest
        expected `utility`. By default it is the lowest, or the best if there is a `utility`.
    utility : mapping of event to number, optional
        A patient's score is the sum of the scores of the events that they have.
    """

    event: EventLike
    _: KW_ONLY
    min_probability: float | None = None
    min_gain: float | None = None
    confidence: float = 0.8
    exclude: Sequence[Any] = ()
    caps: Sequence[Cap] = ()
    choose: str | None = None
    utility: Mapping[Any, float] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        _require_event("A rule's", self.event)
        choose = self.choose
        if choose is None:
            choose = "lowest" if self.utility is None else "best"
        if choose not in ("lowest", "best"):
            raise ValueError(f'choose must be "lowest" or "best", not {choose!r}.')
        if not self.has_criteria and choose == "lowest":
            raise ValueError('A rule needs min_probability, min_gain or both, or choose="best".')
        if self.min_probability is not None:
            fraction("min_probability", self.min_probability)
        if self.min_gain is not None and not -1 < finite_number("min_gain", self.min_gain) < 1:
            raise ValueError(f"min_gain must lie between -1 and 1, not {self.min_gain!r}.")
        fraction("confidence", self.confidence)
        caps = () if self.caps is None else tuple(as_list(self.caps, "caps"))
        if not all(isinstance(cap, Cap) for cap in caps):
            raise ValueError(f'caps must list limits such as Cap("fever", 0.3), not {self.caps!r}.')
        excluded = () if self.exclude is None else tuple(as_list(self.exclude, "exclude"))
        checked = {"exclude": excluded, "caps": caps, "choose": choose, "utility": self._scores()}
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _scores(self) -> dict[Any, float] | None:
        if self.utility is None:
            return None
        if not isinstance(self.utility, Mapping) or not self.utility:
            raise ValueError(
                f'utility must map events to scores, as in {{"response": 100, "fever": -50}}, not '
                f"{self.utility!r}."
            )
        for event in self.utility:
            _require_event("A utility's", event)
        return {
            e: finite_number(f"The score of {event_name(e)}", s) for e, s in self.utility.items()
        }

    @property
    def has_criteria(self) -> bool:
        """Whether the rule asks anything of the chance of response."""
        return self.min_probability is not None or self.min_gain is not None

    def __str__(self) -> str:
        wanted, response = [], f"chance of response ({event_name(self.event)})"
        if self.min_probability is not None:
            wanted.append(f"at least {100 * self.min_probability:g}%")
        if self.min_gain is not None:
            wanted.append(f"at least {100 * self.min_gain:g} points above the control's")
        if self.choose == "lowest":
            text = "the lowest active dose"
        else:
            scores = "; ".join(f"{event_name(e)}: {s:g}" for e, s in (self.utility or {}).items())
            merit = "chance of response" if wanted else response
            if scores:
                merit = f"expected score ({scores})"
            text = f"the active dose with the highest {merit}" + ", among those" * bool(wanted)
        if wanted:
            certainty = f"{100 * self.confidence:g}% certainty"
            text += f" whose {response} is {' and '.join(wanted)}, with {certainty}"
        if self.caps:
            text += f". It and every lower active dose must have {joined(map(str, self.caps))}"
        return text


def main_events(rule: Rule) -> list[EventLike]:
    """Return the response, then the caps' events."""
    return [rule.event, *(cap.event for cap in rule.caps)]


def all_events(rule: Rule) -> list[EventLike]:
    """Return the response, the caps' events, then the utility's."""
    return [*main_events(rule), *(rule.utility or ())]


def require_rule(rule: Any, source: HasEndpoints, doses: Sequence[Any]) -> Rule:
    """Return the rule, once its events and exclusions are known to suit a trial."""
    if not isinstance(rule, Rule):
        raise ValueError(f'Expected a rule such as Rule("y1 > 1", min_gain=0.1), not {rule!r}.')
    for event in all_events(rule):
        parse_event(event, source)
    for dose in rule.exclude:
        find_dose(dose, doses, "exclude")
    return rule
