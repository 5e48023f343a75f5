"""Gather the pages, run Sphinx on them, and check the result."""

import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from .checks import faults
from .sources import gather


def build(root: Path, navigation: dict[str, list[str]]) -> bool:
    """Build a repository's site afresh, in its folder ``site``.

    Parameters
    ----------
    root : Path
        The repository.
    navigation : dict
        The sidebar's pages, by caption.

    Returns
    -------
    bool
        Whether the site is sound. Each fault is printed.
    """
    site = root / "site"
    # A page from an earlier build would hide a broken link to it.
    shutil.rmtree(site, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        source, doctrees = Path(folder, "copy"), Path(folder, "doctrees")
        gather(root.resolve(), source, navigation)
        folders = [f"--conf-dir={Path(__file__).parent}", f"--doctree-dir={doctrees}"]
        status = build_main(["--quiet", "--fail-on-warning", *folders, str(source), str(site)])
    if not (site / "README.html").exists():
        return False
    # The front page keeps its own name too, because the other pages link to it by that.
    shutil.copy(site / "README.html", site / "index.html")
    found = list(faults(site))
    for fault in found:
        print(fault, file=sys.stderr)
    return status == 0 and not found
