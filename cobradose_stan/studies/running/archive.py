"""Recognising stores of format 1, which knew a rule by its words and a program by its whole text.

archive.json.gz holds the package's Stan files as they were then. They are hashed, and never run.
"""

import gzip
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from ...decisions.rules import Rule, event_name, rule_fields
from ...engines.program import PACKAGE, STAN_FOLDER, Line, assemble_lines
from ...errors import joined
from ...files import as_path
from ...fitting.analysis import Analysis
from ...trial.trial import Trial
from .identity import program_of
from .store import Plain, analyses_in, plain

GAIN = "points above the control's"
FRANK = "extensions/frank.stan"


@cache
def _texts() -> dict[str, str]:
    return json.loads(gzip.decompress(Path(__file__).with_name("archive.json.gz").read_bytes()))


def _words(rule: Rule) -> str:
    """Return a rule's text as it was stored, or nothing if no such rule could be stated then."""
    if rule.choose == "highest" or any(cap.min_patients != 3 for cap in rule.caps):
        return ""
    wanted, response = [], f"chance of response ({event_name(rule.event)})"
    if rule.min_probability is not None:
        wanted.append(f"at least {100 * rule.min_probability:g}%")
    if rule.min_gain is not None:
        wanted.append(f"at least {100 * rule.min_gain:g} {GAIN}")
    text = "the lowest active dose"
    if rule.choose == "best":
        merit = "chance of response" if wanted else response
        if scores := "; ".join(f"{event_name(e)}: {s:g}" for e, s in (rule.utility or {}).items()):
            merit = f"expected score ({scores})"
        text = f"the active dose with the highest {merit}{', among those' if wanted else ''}"
    if wanted:
        text += f" whose {response} is {' and '.join(wanted)}"
        text += f", with {100 * rule.confidence:g}% certainty"
    caps = [
        f"a chance of {event_name(cap.event)} of at most {100 * cap.max_probability:g}%, "
        f"with {100 * cap.confidence:g}% certainty"
        for cap in rule.caps
    ]
    return f"{text}. It and every lower active dose must have {joined(caps)}" if caps else text


def _sources(analysis: Analysis) -> Iterator[str]:
    """Yield the texts that an analysis's own program may have had."""
    program, families = analysis.model.program, analysis.model.families
    if program is None:
        yield ""
        return
    path = as_path(program.path).resolve()
    shipped = [name for name in _texts() if path in (STAN_FOLDER / name, PACKAGE / name)]
    for lines in (program._lines, *([Line(None, name)] for name in shipped)):
        # A file that is not in the archive gives a text that no store has.
        yield assemble_lines(lines, families, lambda name: _texts().get(name, name)).source


def _hashes(analysis: Analysis, example: Trial) -> Iterator[str]:
    """Yield the hashes that an analysis's own program and families may have had."""
    now, then = (PACKAGE / FRANK).read_text(encoding="utf-8"), _texts()[FRANK]
    code = {f.name: f.stan.replace(now, then) for f in analysis.model.families.members}
    own = [code.get(name, "") for names in analysis.model.candidates for name in names]
    for source in _sources(analysis):
        parts = [source.replace(now.strip(), then.strip()), own, analysis.extra_data(example)]
        yield hashlib.sha256(repr(parts).encode()).hexdigest()


def upgraded(
    analyses: Iterable[Analysis], example: Trial, stored: Plain, rule: Rule | None = None
) -> Plain:
    """Return a store's settings as today's, wherever they stand for these analyses and rule."""
    settings = plain(stored)
    extended = [analysis for analysis in analyses if analysis.model.is_extended]
    programs = {old: program_of(own, example) for own in extended for old in _hashes(own, example)}
    for entry in analyses_in(settings):
        entry["posterior"] = f"{entry.get('model', 'paper')} 1"
        if "program" in entry:
            entry["program"] = programs.get(entry["program"], entry["program"])
    if rule is not None and settings["rule"] == _words(rule):
        settings["rule_fields"] = plain(rule_fields(rule, event_name))
    return settings


def asks_for_gain(settings: Plain) -> bool:
    """Return whether the rule of stored operating characteristics, of any format, has a gain."""
    if "rule_fields" in settings:
        return "min_gain" in settings["rule_fields"]
    return GAIN in settings["rule"]
