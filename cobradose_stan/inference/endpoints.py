"""The endpoints that an event can name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from ..arguments import in_order, require
from ..errors import listed, quoted
from ..trial.kinds import Kind, Positive, Titre, parse_kind
from ..trial.trial import MAX_ENDPOINTS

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


def with_usual_series(kind: Kind) -> Kind:
    """Return the kind, with the usual dilutions of 10, 20, 40 and so on if it is a titre."""
    return replace(kind, anchor=10.0) if isinstance(kind, Titre) and not kind.rise else kind


def named_endpoints(names: Sequence[str], kinds: Mapping[str, str] | None = None) -> Endpoints:
    """Return endpoints of these names, positive unless `kinds` says otherwise."""
    names = in_order("endpoints", names, 1, MAX_ENDPOINTS)
    if len({*names, "dose"}) <= len(names):
        raise ValueError('endpoints must be different names, none of them "dose".')
    kinds = {} if kinds is None else require("kinds", kinds, dict)
    if unknown := [name for name in kinds if name not in names]:
        raise ValueError(
            f"kinds names {quoted(unknown[0])}, but the endpoints are {listed(names)}."
        )
    parsed = (parse_kind(kinds.get(name, Positive.name)) for name in names)
    return Endpoints(names, tuple(with_usual_series(k) for k in parsed))


def find_endpoint(name: str, endpoints: Sequence[str]) -> int | None:
    """Return the position of an endpoint, by its name in any case or as y1, y2 and so on."""
    if name in endpoints:
        return endpoints.index(name)
    folded = [endpoint.casefold() for endpoint in endpoints]
    for names in (folded, [f"y{k + 1}" for k in range(len(folded))]):
        if names.count(name.casefold()) == 1:
            return names.index(name.casefold())
    return None


def written(name: str) -> str:
    """Return an endpoint's name as event text, in backticks if it needs them."""
    plain = re.fullmatch(NAME, name) and name.lower() not in KEYWORDS
    return name if plain else "`" + name.replace("`", "``") + "`"
