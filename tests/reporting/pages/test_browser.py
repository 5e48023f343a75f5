"""The page in Chromium: on a phone, and printed."""

import html
import json
import os
import re
import shutil
import subprocess

import pypdfium2
import pytest

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
REPORTS = ["page", "full_page", "design_page", "cohort_design_page"]
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync"
FLAGS += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
# A window cannot be as narrow as a phone, but a frame can. The report itself runs no script.
MEASURE = """<meta charset="utf-8"><iframe style="border: 0" srcdoc="%s"></iframe><script>
onload = () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument, clipped = [];
  for (const width of [320, 390, 768]) {
    frame.style.width = width + "px";
    for (const e of page.querySelectorAll("body *"))
      if (e.getBoundingClientRect().right > width || e.scrollWidth > e.clientWidth + 1)
        clipped.push(width + " " + e.tagName);
  }
  const drawn = [...page.images].every(image => image.naturalWidth > 0);
  document.body.textContent = JSON.stringify({clipped, drawn, scripts: page.scripts.length});
};
</script>"""


def chromium(folder, *arguments):
    command = ["chromium", *FLAGS.split(), f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()


@pytest.mark.parametrize("name", [*REPORTS, "next_page"])
def test_nothing_is_clipped_on_a_phone(name, request, tmp_path):
    source = request.getfixturevalue(name).read_text(encoding="utf-8")
    (frame := tmp_path / "frame.html").write_text(MEASURE % html.escape(source), encoding="utf-8")
    found = re.search(r"<body>(.*)</body>", chromium(tmp_path, "--dump-dom", frame.as_uri()))[1]
    assert json.loads(found) == {"clipped": [], "drawn": True, "scripts": 0}


def test_a_safety_committee_gets_one_sheet(next_page, tmp_path):
    pdf = tmp_path / "page.pdf"
    chromium(tmp_path, "--no-pdf-header-footer", f"--print-to-pdf={pdf}", next_page.as_uri())
    (sheet,) = pypdfium2.PdfDocument(pdf)
    text = sheet.get_textpage().get_text_range()
    assert all(part in text for part in ("Stay on dose a very long", "Cautions", "checksum"))


@pytest.mark.parametrize("name", REPORTS)
def test_the_first_sheet_stands_alone_and_figures_keep_their_headings(name, request, tmp_path):
    page, pdf = request.getfixturevalue(name), tmp_path / "page.pdf"
    chromium(tmp_path, "--no-pdf-header-footer", f"--print-to-pdf={pdf}", page.as_uri())
    sheets = [
        (
            "".join(sheet.get_textpage().get_text_range().split()),
            len(list(sheet.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))),
        )
        for sheet in pypdfium2.PdfDocument(pdf)
    ]
    (first, figures), *rest = sheets
    assert figures == 1 and "Therule." in first and "Appendix" not in first
    assert ("MonteCarlo" if "design" in name else "safety") in first
    sections = re.findall(r"(?s)<section>.*?</section>", page.read_text(encoding="utf-8"))
    headings = [
        "".join(html.unescape(re.search(r"<h[23]>(.*?)</h", section)[1]).split())
        for section in sections
        if "<img" in section
    ]
    holders = [text for text, figures in rest for _ in range(figures)]
    assert len(headings) >= (2 if "design" in name else 5)
    for heading, text in zip(headings, holders, strict=True):
        assert heading in text
