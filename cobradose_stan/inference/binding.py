"""Matching a function's arguments to the endpoints."""

import inspect
from collections.abc import Callable, Sequence

from ..arguments import Array
from ..errors import joined
from .endpoints import find_endpoint


def bound(function: Callable[..., Array], endpoints: Sequence[str]) -> Callable[..., Array]:
    """Return the function as one that takes every endpoint in the trial's order.

    Arguments that are named after endpoints get those endpoints. Others go by position.
    """
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return function
    named = [
        p for p in signature.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    place = {p.name: find_endpoint(p.name, endpoints) for p in named}
    leading = [p.name for p in named if p.kind != p.KEYWORD_ONLY][: len(endpoints)]
    misplaced = [name for k, name in enumerate(leading) if place[name] not in (None, k)]
    if not misplaced and _takes(signature, len(endpoints)):
        return function
    if unknown := [p.name for p in named if place[p.name] is None and p.default is p.empty]:
        if misplaced:
            raise ValueError(
                f"The event's function has the argument {misplaced[0]}, which is an endpoint, and "
                f"{unknown[0]}, which is not. Name them all after endpoints: {joined(endpoints)}."
            )
        return function

    def by_name(*values: Array) -> Array:
        arguments = signature.bind_partial()
        arguments.arguments.update({name: values[k] for name, k in place.items() if k is not None})
        return function(*arguments.args, **arguments.kwargs)

    return by_name


def _takes(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True
