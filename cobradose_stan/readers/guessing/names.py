"""What a column's name usually means."""

import math
import re
from typing import Any, NamedTuple

from ...trial.text import clean
from ..values.words import tokens


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


# Each of these is matched against the single words of a name.
ABOUT_THE_PATIENT = _any_of(
    r"age(gr\w*|u|yrs?|years)? alter edad sexe?o?n? gender geschlecht (fe)?male racen? ethnic\w* "
    r"height\w* ht(cm)? bmi\w* bsa smok\w* strat\w* history prior previous naive diagnosis "
    r"species genotype education birth\w* dob ecog karnof\w* stage"
)
ABOUT_THE_STUDY = _any_of(
    r"site\w* cent(re|er)s? country region hospital clinic investigator cohort batch plate lot run "
    r"cage block wells? rep(licate)? period sequence [a-z]{0,2}seq row obs unnamed study\w* "
    r"trial protocol domain epoch arms? groups? grp rand\w* visit\w* operator technician order "
    r"dilution complete instance"
)
ABOUT_DOSING = _any_of(
    r"dos(e|es|age|ing|is|ed) exdos\w* treated treatment trt\w* exposure complian\w* adheren\w* "
    r"injections regimen infusions cycles"
)
DATE = _any_of(r"dates? datum fecha dt [a-z]{0,5}dt[cm]? timestamp datetime")
IMPUTED = _any_of(r"[lbw]ocf imputed missing evaluable eligible m?itt consent\w*")
CHANGE = _any_of(
    r"changes? p?chg cfb diff(erence)? delta fold\w* fc ratio rise gain loss increase decrease "
    r"reduction improvement r2base gmfr"
)
RESPONSE = _any_of(
    r"resp(onse|onder|onded)?s? outcome endpoint efficacy primary success cured? remission orr "
    r"seroconver\w* seroprotect\w* free relief"
)
HARM = _any_of(
    r"dlts? tox\w* (te|s)?aes? adverse safety fever pyrexia rash nausea vomiting headache "
    r"reactogenicity reactions? death died dead bleed\w* neutropenia crs event aeser aesev \w*toxgr"
)
GRADE = _any_of(r"grades? \w*toxgrn? \w*sev(erity)?n? category class rating likert")
SCORE = _any_of(r"scores? scale pain vas nrs points")
COUNT = _any_of(r"counts? n num number episodes events lesions attacks seizures size")
TITRE = _any_of(r"tit(re|er)s? hai")

# Each of these is matched against a whole name, without its punctuation.
VISIT = _any_of(
    r"a?visit(n|num|name|no|number|id|label)? "
    r"(study|nominal|sampl(e|ing)|visit)?(day|week|month)s? "
    r"time(point)?(h|hr|hours|min|days|weeks)? hours? ([a-z]{1,2})?tpt(num)? redcapeventname "
    r"eventname (lb|is|vs|pc|eg|mb|qs|bw)(nom)?dy ady occasion cycle year tag woche besuch visite"
)
ANALYTE = _any_of(
    r"([a-z]{2})?test(cd|code|name)? (analyte|assay|param(eter)?|(bio)?marker)(cd|code|name)? "
    r"cytokine measure(ment)? variable endpoint antigen target"
)
RESULT = _any_of(
    r"[a-z]{0,2}stresc [a-z]{0,2}stresn [a-z]{0,2}orres aval (lab|test|numeric)?(result|value)s? "
    r"(calc(ulated)?)?conc(entration)? npx tit(re|er) wert ergebnis"
)
WEIGHT = _any_of(r"((body)?(weight|wt)|bw|gewicht|poids|peso)(kg|lbs?)?")
STUDY = _any_of(r"(trial|study|protocol|experiment|dataset)(id|no|name|number|code)?")

DAYS = {"h": 1 / 24, "d": 1, "w": 7, "m": 30.4, "y": 365, "v": 1, "t": 1}
_UNIT = "hours?|hrs?|days?|weeks?|wks?|months?|mo|years?|yrs?|visit|time"
TIME = re.compile(
    rf"(?:(?<![^ ])(?P<unit>{_UNIT})|(?P<glued>day|week|month|visit)|(?<![^ ])(?P<letter>[dwmvt])"
    r"(?=\d)) ?(?P<number>-?\d+)(?![^ ])"
    rf"|(?<![^ ])(?P<count>\d+) ?(?P<after>{_UNIT}|[hdwmy])(?![^ ])"
)
BEFORE = _any_of(
    r"base(line)? bl bsl pre pre(dose|treatment|test|vacc\w*) before initial screen(ing)? entry"
)
AFTER = _any_of(r"post post(dose|treatment|vacc\w*) after final end eo[ts] fu follow(up)? last")
PHRASE = re.compile(r"\b(pre|post|end) (?:of )?(?:dose|treatment|study|vacc\w*)\b|\bfollow up\b")


class Timed(NamedTuple):
    """A name without its time, and the time in days. Before is -inf, and after is inf."""

    stem: tuple[str, ...]
    time: float | None
    # Whether it is day 1 or visit 1, which is often before the first dose.
    is_first: bool = False


def says(pattern: re.Pattern[str], name: Any) -> bool:
    """Return whether some word of a name is one of these."""
    return any(map(pattern.fullmatch, tokens(name)))


def timed(name: Any) -> Timed:
    """Split a name such as "IL6 day 8" or "crp_base", or a visit's label, at its time."""
    # In "Day -1" the hyphen is a sign, and in "IL-6" it is not.
    signed = re.sub(r"(?i)(?<=day )-(?=\d)", "minus", clean(name))
    # CD4+ and CD4- are two things.
    text = " ".join(tokens(signed.replace("+", " pos "))).replace("minus", "-")
    text = PHRASE.sub(lambda match: match[1] or "followup", text)
    time, is_first = None, False
    if match := TIME.search(text):
        unit = (match["unit"] or match["glued"] or match["letter"] or match["after"])[0]
        time = int(match["number"] or match["count"]) * DAYS[unit]
        # R calls columns that have no name V1, V2 and so on.
        is_first = time == 1 and unit in "dv" and text != "v1"
        text = TIME.sub(" ", text, count=1)
    words = text.split()
    is_change = any(map(CHANGE.fullmatch, words))
    if any(map(AFTER.fullmatch, words)):
        time, is_first = math.inf if time is None else max(time, 1e-9), False
    elif any(map(BEFORE.fullmatch, words)) and not is_change:
        time = -math.inf if time is None or time > 1 else min(time, 0)
    elif time is None and len(words) > 1 and words[-1] == "0":
        return Timed(tuple(words[:-1]), 0)
    elif time is None and len(words) == 1 and re.fullmatch(r".*[^\W\d]0", words[0]):
        # A letter must come first, since IL10 is not the baseline of IL1.
        return Timed((words[0][:-1],), 0)
    stem = [w for w in words if not (BEFORE.fullmatch(w) or AFTER.fullmatch(w) or w == "at")]
    return Timed(tuple(stem), time, is_first)
