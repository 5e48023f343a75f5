"""The site's build, on a repository of a few pages: sound, and with faults planted in it."""

import os
import re
import shutil
import subprocess

import pytest

import cobradose_stan as cd

pytestmark = pytest.mark.examples
NAVIGATION = {"Manual": ["docs/guide", "docs/api"]}
FILES = {
    "README.md": "# Front\n\n[A section](docs/guide.md#u-boins-2-stages), [licence](LICENSE).\n",
    "LICENSE": "Free to all.\n",
    "results/rates.csv": "dose,rate\n",
    "docs/api.md": "# API\n\n## All\n\n| Name | For |\n|-|-|\n| `load` | a |\n| `Trial` | b |\n",
    "docs/guide.md": (
        "# Guide\n\n## U-BOIN's 2 stages\n\n[Front](../README.md), [results](../results).\n\n"
        "A zebra has $\\sigma_k$, and `$HOME/$x$` is code.\n"
    ),
}
# What is added to the guide, and what the build must then say.
FAULTS = {
    "[a](absent.md)": "target not found: 'absent.md'",
    "[a](../stan/absent.stan)": "target not found: '../stan/absent.stan'",
    "[a](api.md#absent)": "local id not found in doc 'docs/api': 'absent'",
    "[a](#nowhere)": "target not found: 'nowhere'",
    "![a](absent.png)": "image file not readable: docs/absent.png",
    "$\\nonsense{x}$": "cannot convert the formula \\nonsense{x}",
    "$5 and `$HOME`": "a formula runs into code",
    '<a href="lost.html">a</a>': "no such file: lost.html",
    '<a href="api.html#lost">a</a>': "no such anchor: api.html#lost",
    "![a](https://host.invalid/badge.svg)": "another host: https://host.invalid/badge.svg",
    "<style>@import '//host.invalid/font.css';</style>": "another host: //host.invalid/font.css",
}
DOCSTRING = "Open *a fit, as `Trial.absent` does.\n\nParamters\n---------\npath : str\n"


def build(root, changes=()):
    # Imported here, since the other tests run without the docs extra.
    from tools.site.build import build

    for name, text in (FILES | dict(changes)).items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
    return build(root, NAVIGATION)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("sound")
    assert build(root)
    return root / "site"


def test_a_sound_site_has_its_formulas_files_and_docstrings(site):
    def read(name):
        return (site / name).read_text(encoding="utf-8")

    assert read("docs/guide.html").count("<math") == 1
    assert "$HOME/$x$" in read("docs/guide.html")
    assert 'href="LICENSE.html"' in read("index.html")
    assert "Free to all." in read("LICENSE.html")
    assert read(re.search(r'href="([^"]+rates.csv)"', read("results.html"))[1]) == "dose,rate\n"
    members = set(re.findall(r'id="cobradose_stan\.Trial\.(\w+)"', read("docs/api/all.html")))
    assert {"values", "status", "arms", "to_frame"} <= members
    assert not any(member.startswith("_") for member in members)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_search_needs_no_server(site, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --virtual-time-budget=5000 --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    address = (site / "search.html").as_uri() + "?q=zebra"
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path}", address]
    page = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    assert re.findall(r'href="([^"]+)" data-score', page) == ["docs/guide.html"]


def test_each_planted_fault_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cd.load, "__doc__", DOCSTRING)
    guide = "\n\n".join([FILES["docs/guide.md"], *FAULTS])
    assert not build(tmp_path, {"docs/guide.md": guide, "docs/stray.md": "# Stray\n"})
    said = capsys.readouterr().err
    expected = [
        *FAULTS.values(),
        "isn't included in any toctree",
        "Inline emphasis start-string without end-string",
        "unknown section 'Paramters'",
        "Trial.absent is not in the API reference",
    ]
    assert [message for message in expected if message not in said] == []


@pytest.mark.parametrize("fault", ["$\\nonsense$", '<a href="lost.html">a</a>'])
def test_sphinx_or_the_last_check_alone_fails_the_build(fault, tmp_path):
    assert not build(tmp_path, {"docs/guide.md": f"{FILES['docs/guide.md']}\n{fault}\n"})
