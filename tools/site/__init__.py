"""The site that `make docs` builds with Sphinx, from the Markdown pages and the docstrings."""
