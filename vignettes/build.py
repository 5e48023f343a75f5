"""Execute the sources in a notebook kernel, and render them as Markdown with figures."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

HERE = Path(__file__).parent
# Run first and not shown: plain warnings, wide tables, and figures of a modest size.
SETUP = """
import sys, warnings, pandas, plotnine
def _show(message, category, *_, **__): print(f"{category.__name__}: {message}")
warnings.showwarning = _show
pandas.set_option("display.width", 150, "display.max_columns", 20)
pandas.set_option("display.float_format", "{:.3f}".format)
plotnine.options.figure_format = "png"
"""


def build(source: Path, keep: bool) -> None:
    """Run one vignette in an empty folder, and write it out if it is to be kept."""
    notebook = jupytext.read(source)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SETUP))
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(
            notebook, kernel_name="python3", resources=resources, coalesce_streams=True
        ).execute()
    del notebook.cells[0]
    figures = Path("figures", source.stem)
    text, made = MarkdownExporter().from_notebook_node(
        notebook, {"output_files_dir": figures.as_posix()}
    )
    if keep:
        shutil.rmtree(HERE / figures, ignore_errors=True)
        (HERE / figures).mkdir(parents=True)
        for name, image in made["outputs"].items():
            (HERE / name).write_bytes(image)
        footer = f"\n\n*Built from [its source](source/{source.name}) by `make vignettes`.*\n"
        (HERE / f"{source.stem}.md").write_text(text.strip() + footer, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", help="which vignettes; by default all")
    parser.add_argument("--small", action="store_true", help="only run them, at a reduced size")
    arguments = parser.parse_args()
    if arguments.small:
        os.environ["VIGNETTE_SMALL"] = "1"
    for path in sorted((HERE / "source").glob("*.py")):
        if not arguments.numbers or path.name[0] in arguments.numbers:
            print(path.name, "(reduced size)" * arguments.small, flush=True)
            build(path, keep=not arguments.small)
