"""The tool that writes the examples' real output into the manual."""

from pathlib import Path

import pytest

import cobradose_stan as cd
from tools.manual_output import main, refreshed


def block(language, body=""):
    return f"```{language}\n{body}```\n\n"


def test_only_text_that_directly_follows_code_is_replaced():
    first, second = block("python", "x = 2\nprint('unseen')\n"), block("python", "print(x + 1)\n")
    drawing = "Prose.\n\n" + block("text", "a drawing\n")
    page = first + drawing + second + block("text", "stale\n")
    assert refreshed(page) == first + drawing + second + block("text", "3\n")


def test_named_blocks_are_written_in_order_and_not_run():
    read = block("python", "print(open('a.csv').read())\n")
    page = "".join(
        f"<!-- file: a.csv -->\n\n{block(language, body)}{read}{block('text')}"
        for language, body in (("csv", "one\n"), ("python", "two\n"))
    )
    new = refreshed(page)
    assert new.index(block("text", "one\n")) < new.index(block("text", "two\n"))


def test_warnings_are_shown_and_paths_are_not():
    before = Path.cwd()
    code = "import os, warnings\nwarnings.warn('careful')\nprint(os.path.abspath('a.html'))\n"
    new = refreshed(block("python", code) + block("text"))
    assert new.endswith(block("text", "UserWarning: careful\na.html\n"))
    assert Path.cwd() == before


@pytest.mark.parametrize(("kept", "shown"), [(1, "a\n\n[...]\n"), (2, "a\n\nb\n")])
def test_a_printout_that_is_cut_short_says_so(kept, shown):
    page = f"<!-- paragraphs: {kept} -->\n\n" + block("python", "print('a\\n\\nb')\n")
    assert refreshed(page + block("text")) == page + block("text", shown)


def test_commands_run_only_where_their_output_is_shown():
    page = block("sh", "pip install .\n") + block("sh", "cobradose \\\n  --version  # which\n")
    assert refreshed(page + block("text")) == page + block(
        "text", f"cobradose-stan {cd.__version__}\n"
    )


def test_a_command_may_fail_only_if_it_says_so():
    page = block("sh", "cobradose unknown  # exits with 2\n") + block("text")
    assert "there is no command" in refreshed(page)
    with pytest.raises(RuntimeError, match="exited with 2"):
        refreshed(block("sh", "cobradose unknown\n") + block("text"))
    with pytest.raises(RuntimeError, match="Only cobradose"):
        refreshed(block("sh", "ls\n") + block("text"))


def test_a_page_is_rewritten_once(tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text(block("python", "print('5 µg')\n") + block("text"), encoding="utf-8")
    main([str(page), str(page)])
    assert page.read_text(encoding="utf-8").endswith(block("text", "5 µg\n"))
    assert capsys.readouterr().out == "page.md: rewritten\npage.md: unchanged\n"
