"""What the user declares of each endpoint: its name, its kind and its limits."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...arguments import finite_number, in_order, ordered_list, positive_number
from ...errors import DataError, listed, quoted
from ...trial.kinds import Kind, Positive, parse_kind
from ...trial.text import clean, key
from .cells import Limits

LimitsByColumn = Mapping[str, float | Sequence[float | None]]


class Endpoint(NamedTuple):
    """An endpoint's name, its columns and its kind."""

    name: str
    column: str
    baseline: str | None
    kind: Kind

    @property
    def columns(self) -> list[str]:
        """The follow-up column, and the baseline's if there is one."""
        return [self.column] if self.baseline is None else [self.column, self.baseline]


def _matches(name: Any, choices: Sequence[str]) -> set[int]:
    exact = {i for i, choice in enumerate(choices) if choice == name}
    return exact or {i for i, choice in enumerate(choices) if key(choice) == key(name)}


def _place(name: Any, columns: Sequence[str], names: Sequence[str], argument: str) -> int:
    """Return the position of the endpoint that has this column or this name."""
    places = {k % len(columns) for k in _matches(name, [*columns, *names])}
    if len(places) != 1:
        fault = "could be more than one of" if places else "is not among"
        choices = listed(map(quoted, dict.fromkeys([*columns, *names])), 12)
        raise DataError(f"{argument}= names {quoted(name)}, which {fault} {choices}.")
    return places.pop()


def declare(
    columns: Sequence[str], names: Sequence[str] | None, kinds: Mapping[str, str] | None
) -> list[Endpoint]:
    """Return the endpoints, as yet without baselines. `kinds` is keyed by column or by name."""
    size = len(columns)
    names = [clean(name) for name in in_order("names", names or columns, size, size)]
    if len({*names, "dose", ""}) < size + 2:
        raise DataError(
            'The endpoints need different names, none of them "dose". Set them with names=.'
        )
    if not isinstance(kinds, Mapping | None):
        raise DataError(
            f'kinds must map endpoints to kinds, as in kinds={{{quoted(names[0])}: "binary"}}.'
        )
    found: dict[int, Kind] = {}
    for name, text in (kinds or {}).items():
        k, kind = _place(name, columns, names, "kinds"), parse_kind(text)
        if found.setdefault(k, kind) != kind:
            raise DataError(f"kinds= gives {quoted(names[k])} two different kinds. Keep one.")
    return [Endpoint(names[k], columns[k], None, found.get(k, Positive())) for k in range(size)]


def with_baselines(
    endpoints: Sequence[Endpoint], baselines: Sequence[str | None]
) -> list[Endpoint]:
    """Give each endpoint its baseline column, if its kind can have one."""
    for endpoint, baseline in zip(endpoints, baselines, strict=True):
        if baseline is not None and not endpoint.kind.takes_baseline:
            raise DataError(
                f"{quoted(endpoint.name)} is a {endpoint.kind} endpoint, which has no baseline. "
                "Put None in its place in baselines=."
            )
    return [e._replace(baseline=b) for e, b in zip(endpoints, baselines, strict=True)]


def read_resolution(given: Any, endpoints: Sequence[Endpoint]) -> dict[str, float]:
    """Return the step of each endpoint that was given one, by name."""
    columns, names = [e.column for e in endpoints], [e.name for e in endpoints]
    if not isinstance(given, Mapping | None):
        raise DataError(
            f"resolution must map endpoints to steps, as in resolution={{{quoted(names[0])}: 1}}."
        )
    steps = {}
    for name, step in (given or {}).items():
        endpoint = endpoints[_place(name, columns, names, "resolution")]
        if finite_number(f"The resolution of {quoted(name)}", step) < 0:
            raise DataError(f"The resolution of {quoted(name)} must be a step above 0, or 0.")
        if endpoint.kind.discrete:
            fault = f"is {endpoint.kind}, so its thresholds already cut between its values"
        elif endpoint.baseline is not None and endpoint.kind.has_ratio:
            fault = "is a ratio to its baseline, which has no steps"
        else:
            steps[endpoint.name] = float(step)
            continue
        raise DataError(f"{quoted(name)} {fault}. Drop it from resolution=.")
    return steps


def read_limits(limits: LimitsByColumn | None, endpoints: Sequence[Endpoint]) -> dict[str, Limits]:
    """Return each column's limits. An endpoint's serve for its baseline, unless that has some."""
    kinds = {column: endpoint.kind for endpoint in endpoints for column in endpoint.columns}
    columns = list(kinds)
    if not isinstance(limits, Mapping | None):
        raise DataError(f"limits must map columns to limits, as in {{{quoted(columns[0])}: 0.5}}.")
    given = {}
    for name, value in (limits or {}).items():
        matches = [columns[i] for i in sorted(_matches(name, columns))]
        matches += [endpoint.column for endpoint in endpoints if endpoint.name == name]
        if not matches:
            raise DataError(
                f"limits names {quoted(name)}, which is not among {listed(map(quoted, columns))}."
            )
        argument, kind = f"limits[{quoted(name)}]", kinds[matches[0]]
        ends = ordered_list(argument, value)
        if kind.levels:
            raise DataError(f"{quoted(name)} is {kind}, so it has no limits. Drop it from limits=.")
        number = positive_number if kind.link == "log" else finite_number
        checked = [None if end is None else number(argument, end) for end in ends]
        known = [end for end in checked if end is not None]
        if len(ends) > 2 or not known or known != sorted(set(known)):
            raise DataError(f"{argument} must be a lower limit or (lower, upper), not {value!r}.")
        given[matches[0]] = Limits(*checked)
    result = {endpoint.column: given.get(endpoint.column, Limits()) for endpoint in endpoints}
    for endpoint in endpoints:
        if endpoint.baseline is not None:
            result[endpoint.baseline] = given.get(endpoint.baseline, result[endpoint.column])
    return result
