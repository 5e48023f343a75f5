"""A plan's [protocol], and the command that names the next cohort's dose."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..arguments import as_list
from ..conduct.decision import final_rule, next_cohort
from ..conduct.protocol import Protocol
from ..errors import DataError, DataWarning, warn
from ..files import new_folder
from ..remedies import as_typed
from ..reporting.tables import COHORT_PAGE
from ..settings import PROTOCOL, SO_FAR, keys
from ..trial.trial import Trial
from .inputs import refuse_inputs
from .merging import settings_of
from .plan import known, merged, only
from .reading import read_data


def protocol_of(table: Mapping[str, Any]) -> Protocol:
    """Make a protocol of a plan's table."""
    if "allocation" not in table:
        raise ValueError(
            'A protocol needs an allocation, such as allocation = "boin" in a plan\'s [protocol], '
            "or --allocation boin."
        )
    return Protocol(**only(table, keys(PROTOCOL)))


def protocol_table(arguments: Namespace, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a plan's [protocol] with the flags added, if that makes a protocol or is empty."""
    names = keys((*PROTOCOL, *SO_FAR))
    flags = only(vars(arguments), names)
    try:
        planned = known(settings.get("protocol", {}), names, "[protocol]")
        if "protocol" in settings:
            protocol_of({**flags, **planned})
    except ValueError as error:
        raise DataError(f"{arguments.plan}, [protocol]: {error}") from None
    if "unevaluable" in flags:
        # The list grows as the trial goes on.
        flags["unevaluable"] += as_list(planned.pop("unevaluable", []), "unevaluable")
    return merged(planned, flags, arguments.plan)


def under_protocol(
    trial: Trial, settings: Mapping[str, Any], arguments: Namespace
) -> dict[str, Any]:
    """Return an analysis's settings, with the doses that any protocol has closed excluded."""
    if not (table := protocol_table(arguments, settings)) or "rule" not in settings:
        return dict(settings)
    rule, doubt = final_rule(
        trial, protocol_of(table), settings["rule"], **only(table, keys(SO_FAR))
    )
    if doubt:
        warn(doubt, DataWarning)
    return {**settings, "rule": rule}


def next_dose(arguments: Namespace) -> None:
    """Name the next cohort's dose, and write the safety committee's page."""
    from ..reporting.pages.cohort_report import cohort_report

    settings = settings_of(arguments)
    table = protocol_table(arguments, settings)
    protocol = protocol_of(table)
    if "rule" not in settings:
        raise ValueError(
            "There is no cap, and a protocol takes its limits of harm from the rule's caps. Give "
            "one, as in --cap dlt 0.3, or in a plan's [rule]."
        )
    out = arguments.out or new_folder("cobradose-next")
    refuse_inputs([out / COHORT_PAGE], arguments, settings)
    trial = read_data(arguments, settings.get("data"))
    decision = next_cohort(trial, protocol, settings["rule"], **only(table, keys(SO_FAR)))
    decision = replace(decision, history=settings["history"])
    page = cohort_report(
        decision, out / COHORT_PAGE, overwrite=arguments.overwrite, **only(settings, ["title"])
    )
    # What changes from cohort to cohort is better given as a flag than written into the plan.
    for line in str(decision).split("\n"):
        print(as_typed(line, arguments.typed, "dose_order=" in line and bool(arguments.plan)))
    print(f"\nPage: {page}")
