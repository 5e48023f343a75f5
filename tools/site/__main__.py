"""Build the site into site/, and fail if anything in it is broken."""

from pathlib import Path

from .build import build
from .navigation import NAVIGATION

ROOT = Path(__file__).parents[2]

if not build(ROOT, NAVIGATION):
    raise SystemExit("The site has the faults above. tools/site/navigation.py lists its pages.")
print(f"Open {ROOT / 'site' / 'index.html'}")
