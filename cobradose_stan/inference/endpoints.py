"""The endpoints that an event can name."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..data.kinds import Kind, Positive

NAME = r"[^\W\d][\w.]*"
KEYWORDS = ("and", "or", "not")


class HasEndpoints(Protocol):
    """Named endpoints of known kinds, as a trial has."""

    @property
    def endpoints(self) -> tuple[str, ...]:
        """The endpoints' names."""

    @property
    def endpoint_kinds(self) -> tuple[Kind, ...]:
        """Their kinds."""


class Endpoints(NamedTuple):
    """Names and kinds, where there is no trial to hold them."""

    endpoints: tuple[str, ...]
    endpoint_kinds: tuple[Kind, ...]


def positive_endpoints(names: Sequence[str]) -> Endpoints:
    """Return positive endpoints of these names."""
    return Endpoints(tuple(names), (Positive(),) * len(names))


def written(name: str) -> str:
    """Return an endpoint's name as event text, in backticks if it needs them."""
    plain = re.fullmatch(NAME, name) and name.lower() not in KEYWORDS
    return name if plain else "`" + name.replace("`", "``") + "`"
