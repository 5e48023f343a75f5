"""Print docs/api.md from the public docstrings. `make api` runs it."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import cobradose_stan as cd
from cobradose_stan import extensions

GROUPS = {
    "Data": "read_trial read_adam example_trial Trial",
    "Priors": "GeneralPriors Priors Normal prior_predictive",
    "Fitting": "fit Fit Diagnostics load",
    "Decisions": "Rule Cap Recommendation sensitivity report",
    "Plots": " ".join(name for name in cd.__all__ if name.startswith("plot_")),
    "Studies": "Scenario Outcome simulate_trial calibrate Calibration operating_characteristics "
    "OperatingCharacteristics",
    "Design": "design Design design_report",
    "Trials in cohorts": "Protocol next_cohort NextCohort cohort_report CohortDesign",
    "Extending": "StanModel Marginal Copula check_family",
    "Errors and warnings": "DataError EngineError ConvergenceWarning PriorWarning DataWarning",
}


def signature(item: Any) -> str:
    """Return a signature without types, and with only the defaults that are short to write."""
    parts = []
    for p in inspect.signature(item).parameters.values():
        if p.kind is p.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        default = (
            repr(p.default) if isinstance(p.default, str | float | int | tuple | None) else "..."
        )
        name = "**" * (p.kind is p.VAR_KEYWORD) + p.name
        parts += [name if p.default is p.empty else f"{name}={default}"] * (p.name != "self")
    return f"({', '.join(parts)})"


def markdown(docstring: str) -> str:
    """Turn a NumPy-style docstring into Markdown."""
    text, *sections = re.split(r"\n(\w+)\n-{3,}\n", docstring.replace("``", "`"))
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        text += f"\n**{title}**\n\n"
        if title == "Examples":
            text += f"```pycon\n{body.strip()}\n```\n"
            continue
        for head, about in re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", body, re.MULTILINE):
            name, _, kind = head.partition(" : ")
            text += (
                f"- `{name}`"
                + f" ({kind})" * bool(kind)
                + f": {' '.join(about.split())}" * bool(about)
                + "\n"
            )
    return text.strip()


def entries(name: str, item: Any, level: int = 3) -> Iterator[str]:
    """Yield an item's heading and text, and those of its public members."""
    made_by_users = not inspect.isclass(item) or name in (
        "Priors",
        "Normal",
        "GeneralPriors",
        "Rule",
        "Cap",
        "Outcome",
        "Scenario",
        "StanModel",
    )
    yield f"{'#' * level} `{name}`"
    if callable(item) and made_by_users:
        yield f"`{name}{signature(item)}`"
    yield markdown(inspect.getdoc(item) or "")
    if inspect.isclass(item) and not name.startswith("extensions"):
        for member, value in vars(item).items():
            documented = inspect.isfunction(value) or isinstance(
                value, property | cached_property | classmethod
            )
            if documented and not member.startswith("_"):
                yield from entries(f"{name}.{member}", getattr(item, member), level + 1)


def page() -> str:
    """Return the whole reference."""
    parts = [
        "# API reference",
        "Written from the docstrings by `make api`. Import the package as `cd`.",
    ]
    for title, names in GROUPS.items():
        parts.append(f"## {title}")
        parts += [text for name in names.split() for text in entries(name, getattr(cd, name))]
    parts.append("## Shipped extensions")
    for name in extensions.__all__:
        parts += entries(f"extensions.{name}", getattr(extensions, name))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    print(page(), end="")
