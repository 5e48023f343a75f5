"""Messages name Python's arguments. This rewrites them as flags, or as lines of a plan."""

import ast
import json
import re
import shlex
from collections.abc import Sequence
from typing import Any

from .settings import DATA, FIT, PRIORS, PROTOCOL, SO_FAR, keys

FLAGS = {own.name: own.hint for own in (*DATA, *FIT, *PRIORS, *PROTOCOL, *SO_FAR) if own.hint}
FLAGS |= {"given": "--given"}
FLAGS |= {"study": "--study", "workers": "--workers", "store": "--out"}
# A setting of the data with its value spelled out, as text, a list or a mapping.
TEXT = r'"[^"]*"'
ABOUT_DATA = {own.name: own for own in DATA if own.hint}
SPELLED_OUT = (
    rf"\b({'|'.join(ABOUT_DATA)})=({TEXT}|\[(?:{TEXT}|[^]\"])*\]"
    rf'|\{{(?:{TEXT}|\{{(?:{TEXT}|[^{{}}"])*\}}|[^{{}}"])*\}})'
)
PLAIN = rf'\b({"|".join(FLAGS)})=("\w+"|\d+(?:\.\d+)?|True|False)?'
SETTING = re.compile(f"{SPELLED_OUT}|{PLAIN}")
SWITCHES = {"control=False": "--no-control", "worst=True": "--worst"}
SWITCHES |= {"replicates=True": "--replicates"}
HARMS = re.compile(r"GeneralPriors\(harms=(\[.*?\]|\{.*?\})\)")
PLACES = dict.fromkeys(keys(DATA), "the plan's [data]")
PLACES |= dict.fromkeys(keys(PRIORS), "the plan's [priors]")
PLACES |= dict.fromkeys(keys((*PROTOCOL, *SO_FAR)), "the plan's [protocol]")
# What has no flag, and what stands for it on the command line.
ELSEWHERE = {"set Priors": "set a plan's [priors]", "plot_dose_response": "the report's plots"}


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_as_toml(str(name))} = {_as_toml(own)}" for name, own in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)


def _as_flags(name: str, value: Any) -> str:
    setting = ABOUT_DATA[name]
    items = value if isinstance(value, list) else [value]
    if name == "codes":
        items = [f"{c}:{code}={own}" for c in value for code, own in value[c].items()]
    elif isinstance(value, dict):
        lists = {c: own if isinstance(own, list) else [own] for c, own in value.items()}
        items = [f"{c}={own}" for c in lists for own in lists[c]]
    flag, words = setting.flags[0], [shlex.quote(str(item)) for item in items]
    is_repeated = setting.options.get("action") == "append"
    return f"{flag} " + (f" {flag} " if is_repeated else " ").join(words)


def _spelled_out(name: str, text: str, in_plan: bool) -> str:
    """Rewrite a value so that it can be copied. One with gaps to fill gets the flag's form."""
    try:
        value = ast.literal_eval(text)
        toml = _as_toml(value)
    except (SyntaxError, TypeError, ValueError):
        return f"{name} in {PLACES[name]}" if in_plan else FLAGS[name]
    return f"{name} = {toml} in {PLACES[name]}" if in_plan else _as_flags(name, value)


def as_typed(message: str, command: Sequence[str], planned: bool) -> str:
    """Rewrite a remedy for a user who ran this command. With none, they used Python."""

    def rewrite(match: re.Match[str]) -> str:
        name, value = match[1] or match[3], match[4] or ""
        flag = FLAGS[name].split()[0].rstrip(",")
        in_plan = planned and not any(word.partition("=")[0] == flag for word in command)
        if match[2]:
            return _spelled_out(name, match[2], in_plan)
        if in_plan:
            place = PLACES.get(name, "the plan")
            return f"{name} = {value.lower()} in {place}" if value else f"{name} in {place}"
        if match[0] in SWITCHES:
            return SWITCHES[match[0]]
        return flag + " " + value.strip('"').lower() if value else flag

    def harms(match: re.Match[str]) -> str:
        given = json.loads(match[1])
        if planned and "--harms" not in command:
            table = match[1].replace('": "', '" = "')
            return f"harms = {table} in {PLACES['harms']}"
        words = given if isinstance(given, list) else [f"{n}={way}" for n, way in given.items()]
        return f"--harms {shlex.join(words)}"

    if not command:
        return message
    for python, other in ELSEWHERE.items():
        message = message.replace(python, other)
    return SETTING.sub(rewrite, HARMS.sub(harms, message))
