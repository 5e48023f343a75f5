"""A reason to doubt a result, in an analyst's words and in a clinician's."""

import re
from collections.abc import Iterable
from typing import Any, Self

from .errors import DataWarning, warn

# Cautions that a saved fit holds as bare text, and that leave its answer standing.
MILD = re.compile(r"inverted automatically|has been checked")
CODE = re.compile(r"\w=|\w\(|Priors|log_model_weight|check_family")


class Caution(str):
    """The analyst's message, with its remedy in Python. It is a str, as cautions always were.

    Attributes
    ----------
    plain, action : str
        What is wrong and what should be done, for a reader who writes no code.
    grave : bool
        Whether no dose should be chosen until it is dealt with.
    category : type of Warning
    """

    plain: str
    action: str
    grave: bool
    category: type[Warning]

    def __new__(
        cls,
        message: str,
        category: type[Warning] = DataWarning,
        *,
        plain: str = "",
        action: str = "",
        grave: bool = False,
    ) -> Self:
        """Make one. By default the plain words are the message's sentences that hold no code."""
        caution = super().__new__(cls, message)
        sentences = re.split(r"(?<=\.) ", message)
        caution.plain = plain or " ".join(s for s in sentences if not CODE.search(s)) or message
        caution.action, caution.grave, caution.category = action, grave, category
        return caution

    def warn(self) -> None:
        """Raise it as a warning."""
        warn(str(self), self.category)

    def to_dict(self) -> dict[str, Any]:
        """Return what the text alone does not hold."""
        return {"plain": self.plain, "action": self.action, "grave": self.grave}


def _from_text(message: str) -> Caution:
    if MILD.search(message):
        return Caution(message)
    return Caution(message, action="The analyst should review the model and refit it.", grave=True)


def as_cautions(messages: Iterable[str]) -> list[Caution]:
    """Return each once, the grave ones first. Bare text is grave unless known to be mild."""
    cautions = [m if isinstance(m, Caution) else _from_text(m) for m in dict.fromkeys(messages)]
    return sorted(cautions, key=lambda caution: not caution.grave)


def any_grave(messages: Iterable[str]) -> bool:
    """Return whether any of the cautions forbids choosing a dose."""
    return any(caution.grave for caution in as_cautions(messages))
