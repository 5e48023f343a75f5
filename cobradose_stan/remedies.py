"""Messages name Python's arguments. This rewrites them as flags, or as lines of a plan."""

import json
import re
import shlex
from collections.abc import Sequence

from .settings import DATA, FIT, PRIORS, PROTOCOL, SO_FAR, keys

FLAGS = {own.name: own.hint for own in (*DATA, *FIT, *PRIORS, *PROTOCOL, *SO_FAR) if own.hint}
FLAGS |= {"given": "--given"}
FLAGS |= {"study": "--study", "workers": "--workers", "store": "--out"}
SETTING = re.compile(rf'\b({"|".join(FLAGS)})=("\w+"|\d+(?:\.\d+)?|True|False)?')
SWITCHES = {"control=False": "--no-control", "worst=True": "--worst"}
SWITCHES |= {"replicates=True": "--replicates"}
HARMS = re.compile(r"GeneralPriors\(harms=(\[.*?\]|\{.*?\})\)")
PLACES = dict.fromkeys(keys(DATA), "the plan's [data]")
PLACES |= dict.fromkeys(keys(PRIORS), "the plan's [priors]")
PLACES |= dict.fromkeys(keys((*PROTOCOL, *SO_FAR)), "the plan's [protocol]")
# What has no flag, and what stands for it on the command line.
ELSEWHERE = {"set Priors": "set a plan's [priors]", "plot_dose_response": "the report's plots"}


def as_typed(message: str, command: Sequence[str], planned: bool) -> str:
    """Rewrite a remedy for a user who ran this command. With none, they used Python."""

    def rewrite(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or ""
        flag = FLAGS[name].split()[0].rstrip(",")
        if planned and not any(word.partition("=")[0] == flag for word in command):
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
