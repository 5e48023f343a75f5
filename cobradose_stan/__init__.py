"""COBRA-DOSE on Stan: copula-based Bayesian model averaging for dose selection.

The method is by Luke Hagar, Min Zhang, Ranjeny Thomas and Andrew J. Martin.
The examples in docstrings assume ``import cobradose_stan as cd``.
"""

import lazy_loader

from ._version import __version__ as __version__

# The public names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
