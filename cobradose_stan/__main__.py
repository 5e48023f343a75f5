"""`python -m cobradose_stan` is the `cobradose` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
