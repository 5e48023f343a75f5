"""The example trial."""

from dataclasses import replace
from importlib import resources

from .reader import read_trial
from .trial import Trial


def example_trial() -> Trial:
    """Return a simulated trial with the arm sizes of DEN-181: 5, 4, 3 and 4.

    The endpoints ``t_cells`` and ``dc`` stand for ratios to baseline, and depend on each other
    negatively. These are not DEN-181's data, which are not public.
    """
    with resources.as_file(resources.files(__package__) / "simulated_example.csv") as path:
        trial = read_trial(path, dose="dose", endpoints=["t_cells", "dc"])
    return replace(trial, simulated=True, is_ratio=True, source="the package's example")
