"""No message reaches the command line in Python's words, or points to a file that is not there."""

import ast
import re
import shlex
import tomllib

import pytest

from cobradose_stan.cli.parser import make_parser
from cobradose_stan.remedies import as_typed, settings_in
from tests.helpers import ROOT

PACKAGE = ROOT / "cobradose_stan"
COMMAND = ["cobradose", "analyse"]
PYTHON = re.compile(
    r"(?<![\w-])[a-z_]{2,}=(?!=)|\w\(\)|\b[A-Z]\w+\(|\b[a-z_]+\(\w+, \w+=|\b(?:True|False|None)\b"
    r"|\b(?:plot|read)_[a-z]+|Priors\b|StanModel|DataFrame|\bcd\.|\b(?:[Tt]rial|[Ff]it)\.[a-z_]{3}"
    r"|[a-z]Warning\b|\bor a function\b"
)
# Files whose text is code, or is for a page and not a terminal.
NO_MESSAGES = (
    "remedies.py", "settings.py", "provenance.py", "engines/agreement.py", "engines/dispatch.py",
    "extensions/",
    "studies/running/archive.py", "/wording.py", "reporting/pages/", "reporting/plots/",
)  # fmt: skip
# Messages that need a mistake which can be made only in Python, by a few of their words.
ONLY_IN_PYTHON = (
    "read_trial makes one", "read_trial() makes one", "Pass what fit() or load() returned",
    "Pass them to fit() or sensitivity()", "Expected a file's path or a DataFrame",
    'Give one such as Protocol("boin")', "Give one such as Rule(caps", "must be a Protocol",
    "caps must list limits such as Cap(", "StanModel's data", "priors must be Priors or",
    "must take an array for each endpoint", 'Use text, or method="simulate"',
    "outcomes must be a mapping", "names to outcomes, as in", "name the dose to compare with",
)  # fmt: skip
# Words that only look like Python.
NOT_PYTHON = ("None of the", "False pick")


def _filled(node):
    """Return an f-string with a likely value in each gap."""
    parts = []
    for part in node.values:
        if isinstance(part, ast.Constant):
            parts.append(part.value)
        elif parts and parts[-1].endswith("."):
            parts.append(" And more.")
        else:
            code = ast.unparse(part.value)
            parts.append('["x"]' if "dumps" in code else '"x"' if "quoted" in code else "1")
    return "".join(parts)


def _texts(node):
    """Yield the texts in some code, but for docstrings and regular expressions."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("re."):
        return
    if isinstance(node, ast.JoinedStr):
        yield node.lineno, _filled(node)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.JoinedStr) and isinstance(child, ast.Constant)):
            yield from _texts(child)


@pytest.fixture(scope="module")
def messages():
    return [
        (f"{path.relative_to(PACKAGE).as_posix()}:{line}", text)
        for path in PACKAGE.rglob("*.py")
        for line, text in _texts(ast.parse(path.read_text(encoding="utf-8")))
        if " " in text or text.endswith("=")
    ]


def python_in(text):
    unquoted = re.sub(rf'"[^"]*"|--[a-z-]+(?: \S+=\S+)+|{"|".join(NOT_PYTHON)}', '""', text)
    return PYTHON.findall(unquoted)


@pytest.mark.parametrize("planned", [False, True])
def test_no_message_keeps_its_python(messages, planned):
    # To mend a failure, name a setting as `name=`, or add the words to PHRASES in remedies.py.
    left = {
        place: found
        for place, text in messages
        if PYTHON.search(text)
        and (place.startswith("conduct/") or not any(part in place for part in NO_MESSAGES))
        and not any(words in text for words in ONLY_IN_PYTHON)
        and (found := python_in(as_typed(text, COMMAND, planned)))
    }
    assert left == {}


@pytest.mark.parametrize(
    "text",
    ["Pass thin=2.", "See plot_trace.", "Call fit.save().", 'Use Cap("a", 1).', "Give None."],
)
def test_the_scan_would_catch_a_new_idiom(text):
    assert python_in(as_typed(text, COMMAND, False))


def test_no_message_points_to_a_file_that_is_not_installed(messages):
    elsewhere = re.compile(
        r"\b(docs|stan|tools|tests|vignettes|benchmarks|validation)/|\w\.md\b|README|environment\.yml"
    )
    assert [place for place, text in messages if elsewhere.search(text)] == []


@pytest.mark.parametrize(
    ("message", "as_flags", "in_plan"),
    [
        (
            "Pass baseline=False.",
            "Pass --no-baseline.",
            "Pass baseline = false in the plan's [data].",
        ),
        ("Try fewer workers=.", "Try fewer --workers.", "Try fewer --workers."),
        ("Use another store=.", "Use another --out.", "Use another --out."),
        ("Give current=.", "Give --current.", "Give --current."),
        (
            "List it in copulas=.",
            "List it in copulas in a plan.",
            "List it in copulas in the plan.",
        ),
        (
            'Fit with priors=GeneralPriors(dose_scale="amount").',
            "Fit with --dose-scale amount.",
            """Fit with dose_scale = "amount" in the plan's [priors].""",
        ),
        (
            "Set min_confidence=0.5.",
            "Set min_confidence = 0.5 in a plan's [design].",
            "Set min_confidence = 0.5 in the plan's [design].",
        ),
    ],
)
def test_a_remedy_goes_where_the_setting_can_be_given(message, as_flags, in_plan):
    assert as_typed(message, COMMAND, False) == as_flags == as_typed(as_flags, COMMAND, False)
    assert as_typed(message, COMMAND, True) == in_plan
    assert as_typed(message, [], False) == message


def test_a_number_is_written_without_an_exponent():
    said = as_typed('Typically 1.25e+03, in -2e-05 to 1e+13. See "1e+05".', COMMAND, False)
    assert said == 'Typically 1,250, in -0.00002 to 10,000,000,000,000. See "1e+05".'


def test_a_designs_draws_are_its_own():
    assert as_typed("More draws=", ["cobradose", "design"], True).endswith("the plan's [design]")


@pytest.mark.parametrize(
    ("name", "text", "parsed"),
    [
        ("levels", '{"G": [0, 1, 2]}', [("G", ["0", "1", "2"])]),
        ("limits", '{"IL 6": [1, 9]}', [("IL 6", [1, 9])]),
        ("caps", '[{"event": "a > 1", "max_probability": 0.3}]', [["a > 1", "0.3"]]),
        ("visit", '""', [""]),
        ("encoding", '"UTF-16"', "UTF-16"),
    ],
)
def test_an_advised_value_can_be_copied(name, text, parsed):
    flags = shlex.split(as_typed(f"{name}={text}", COMMAND, False))
    assert getattr(make_parser().parse_args(["analyse", *flags]), name) == parsed
    line = as_typed(f"{name}={text}", COMMAND, True).partition(" in the plan")[0]
    assert tomllib.loads(line) == {name: ast.literal_eval(text)}


@pytest.mark.parametrize(
    "text",
    [
        'There is no column "dose=".',
        "The arm \"low, control=False\" is empty, as is 'use read_adam'.",
        "Cannot read runs/seed=1/dose=5.csv or seed=1/t.csv.",
        "The event level==2 is rare.",
        "Give --where dose=5 --harms a=rises level=falls.",
        '  plan.toml, line 3: dose="arm"',
    ],
)
def test_a_users_text_is_not_rewritten(text):
    assert as_typed(text, COMMAND, False) == text == as_typed(text, COMMAND, True)
    assert settings_in(text) == []


def test_a_label_without_quotes_is_not_rewritten():
    message = "Recommended dose: dose=5, by dose_order. Set control=."
    expected = "Recommended dose: dose=5, by dose_order. Set --control or --no-control."
    assert as_typed(message, COMMAND, False, ["dose=5", "dose_order", "y"]) == expected
