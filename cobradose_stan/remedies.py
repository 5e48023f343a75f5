"""Messages name Python's arguments. This rewrites them as flags, or as lines of a plan."""

import re
from collections.abc import Sequence

DATA = (
    "baselines", "control", "decimal", "dose", "dose_order", "dose_unit", "encoding", "flag",
    "kinds", "limits", "missing", "names", "patient", "sheet", "where", "visit", "visit_column",
    "baseline_visit", "analyte_column", "value_column", "below_limit", "resolution",
)  # fmt: skip
FITTING = ("draws", "engine", "invert", "model", "study", "target_accept", "warmup", "workers")
FLAGS = {name: f"--{name.replace('_', '-')}" for name in DATA + FITTING} | {
    "store": "--out",
    "control": "--control or --no-control",
    "resolution": "--resolution NAME=STEP",
    "limits": "--limit COLUMN=LOWER[:UPPER]",
    "kinds": "--kind NAME=KIND",
    "baselines": "--baselines, with - for none",
    "where": "--where COLUMN=VALUE",
}
SETTING = re.compile(rf'\b({"|".join(FLAGS)})=("\w+"|\d+(?:\.\d+)?|True|False)?')
# What has no flag, and what stands for it on the command line.
ELSEWHERE = {"set Priors": "set a plan's [priors]", "plot_dose_response": "the report's plots"}


def as_typed(message: str, command: Sequence[str], planned: bool) -> str:
    """Rewrite a remedy for a user who ran this command. With none, they used Python."""

    def rewrite(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or ""
        flag = FLAGS[name].split()[0].rstrip(",")
        if planned and not any(word.partition("=")[0] == flag for word in command):
            place = "the plan's [data]" if name in DATA else "the plan"
            return f"{name}{f' = {value.lower()}' * bool(value)} in {place}"
        if match[0] == "control=False":
            return "--no-control"
        return " ".join([flag, *[value.strip('"').lower()] * bool(value)])

    if not command:
        return message
    for python, other in ELSEWHERE.items():
        message = message.replace(python, other)
    return SETTING.sub(rewrite, message)
