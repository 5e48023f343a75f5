"""A pre-specified analysis plan in TOML. docs/formats.md describes it."""

import hashlib
import tomllib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..arguments import as_list, fraction, require, whole_number
from ..decisions.rules import Cap, Rule
from ..errors import DataError, written_plainly
from ..models.choice import MODELS
from ..models.general.priors import DECLARED, STORED, GeneralPriors
from ..models.paper.priors import STORED as PAPER_PRIORS
from ..models.paper.priors import Priors
from ..readers.formats.text import decode_settings
from ..readers.request import TABLE_KEYS
from ..settings import CAP_KEYS, DATA, FIT, REPORT, RULE, keys

FORMAT = 1
GENERAL_PRIORS = (*STORED, *DECLARED)
KEYS = ("format", *keys(REPORT), "rule", "data", "kinds", "protocol", "design", *keys(FIT))


class Plan(NamedTuple):
    """A plan's settings, with its priors and rule as objects, and the file that they came from."""

    settings: dict[str, Any]
    checksum: str
    text: str


def known(table: Any, valid: Collection[str], where: str) -> dict[str, Any]:
    """Return a table of the plan, if it has only these keys."""
    if not isinstance(table, Mapping):
        raise ValueError(f"{where} must be a table.")
    if unknown := [key for key in table if key not in valid]:
        raise ValueError(
            f"unknown key {unknown[0]!r} in {where}. The keys are: {', '.join(valid)}."
        )
    return dict(table)


def only(values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named settings that are set."""
    return {name: values[name] for name in names if values.get(name) is not None}


def priors_of(table: Any, model: str | None) -> Priors | GeneralPriors:
    """Make priors of a plan's [priors]."""
    if model is None and isinstance(table, Mapping):
        # A prior that only the general model has selects it, as GeneralPriors does.
        model = "general" if table.keys() & {*GENERAL_PRIORS} - {*PAPER_PRIORS} else "paper"
    if model == "general":
        return GeneralPriors.from_dict(
            known(table, GENERAL_PRIORS, "[priors] of the general model")
        )
    return Priors.from_dict(known(table, PAPER_PRIORS, "[priors]"))


def _cap(table: Any) -> Cap:
    cap = known(table, CAP_KEYS, "a cap")
    if not {"event", "max_probability"} <= cap.keys():
        raise ValueError('a cap is written { event = "fever", max_probability = 0.3 }.')
    return Cap(**cap)


def rule_of(table: Any) -> Rule:
    """Make a rule of a plan's [rule]."""
    rule = known(table, keys(RULE), "[rule]")
    if not rule.keys() & {"event", "caps"}:
        raise ValueError('[rule] needs an event, such as event = "y1 > 1 and y2 > 1".')
    caps = rule.get("caps", [])
    rule["caps"] = [_cap(cap) for cap in (caps if isinstance(caps, list) else [caps])]
    return Rule(**rule)


def limits_of(ends: Any) -> Any:
    """Return limits as Python gives them. TOML has no None, so a table may name the ends."""
    if not isinstance(ends, Mapping):
        return ends
    named = known(ends, ("lower", "upper"), "a limit")
    return [named.get("lower"), named.get("upper")]


def _data(table: Any, kinds: Any, folder: Path) -> dict[str, Any]:
    """Return [data] as the readers' arguments."""
    data = known(table, keys(DATA), "[data]")
    if kinds is not None and data.setdefault("kinds", kinds) != kinds:
        raise ValueError("kinds is given both at the top and in [data]. Keep one.")
    if "tables" in data:
        tables = require("tables", data["tables"], list, "Start each with [[data.tables]].")
        data["tables"] = [
            _table(known(own, TABLE_KEYS, "[[data.tables]]"), folder) for own in tables
        ]
    return _table(data, folder)


def data_files(data: Mapping[str, Any]) -> list[tuple[Any, str]]:
    """Return each table and key under which a plan's [data] names a file."""
    tables = (data, *data.get("tables", ()))
    return [(table, name) for table in tables for name in ("file", "subjects") if name in table]


def _table(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return one table's settings as Python gives them. For None, TOML has "" or "-"."""
    for name in data.keys() & {own.name for own in DATA if own.is_table}:
        if not isinstance(data[name], Mapping):
            raise ValueError(f"{name} must be a table, such as {{ column = value }}.")
    for name in data.keys() & {"baselines", "baseline_visit"}:
        data[name] = [None if item in ("", "-") else item for item in as_list(data[name], name)]
    if "limits" in data:
        data["limits"] = {column: limits_of(ends) for column, ends in data["limits"].items()}
    for name in data.keys() & {"file", "subjects"}:
        data[name] = folder / Path(require(name, data[name], str)).expanduser()
    return data


def read_plan(path: Path, model: str | None = None, rule: Mapping[str, Any] | None = None) -> Plan:
    """Read a plan. `model` and `rule` are what the command line asks for, if anything."""
    try:
        raw = path.read_bytes()
        plan = tomllib.loads(text := decode_settings(raw, path.name))
        if whole_number("format", plan.pop("format", FORMAT)) != FORMAT:
            raise ValueError(
                f"this version reads plans of format {FORMAT}. Upgrade cobradose-stan."
            )
        known(plan, KEYS, "the plan")
        if plan.get("model") not in (None, *MODELS):
            raise ValueError('model must be "paper" or "general". Give a Stan file with --model.')
        if "priors" in plan:
            plan["priors"] = priors_of(plan["priors"], plan.get("model", model))
        if "rule" in plan:
            planned = known(plan["rule"], keys(RULE), "[rule]")
            plan["rule"] = rule_of(merged(planned, rule or {}, "[rule]"))
        if "level" in plan:
            fraction("level", plan["level"])
        if plan.keys() & {"data", "kinds"}:
            plan["data"] = _data(plan.get("data", {}), plan.pop("kinds", None), path.parent)
    except OSError as error:
        raise DataError(f"Cannot read the plan {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise DataError(f"{path}: {error}") from None
    return Plan(plan, hashlib.sha256(raw).hexdigest(), text)


def _same(planned: Any, typed: Any) -> bool:
    """Compare settings, given that a flag's 5 is text and its lone item may be in a list."""
    if isinstance(planned, Mapping) or isinstance(typed, Mapping):
        return bool(planned == typed)
    first, second = (
        [x if isinstance(x, str) else written_plainly(x) for x in as_list(v)]
        for v in (planned, typed)
    )
    return first == second


def merged(planned: Mapping[str, Any], flags: Mapping[str, Any], place: object) -> dict[str, Any]:
    """Add flags to a plan's settings, which they may not contradict."""
    for name in flags.keys() & planned.keys():
        if not _same(planned[name], flags[name]):
            raise ValueError(f"{place} already sets {name}. Drop the flag, or edit the plan.")
    return {**flags, **planned}
