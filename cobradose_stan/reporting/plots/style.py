"""What the plots share. plotnine is slow to import, so plot modules load only on use."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from mizani.breaks import breaks_log

from ...trial.trial import Trial

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#666666"
SHAPES = {"measured": "o", "at its limit": "x"}
MAX_INCHES = 24


def text(label: Any, width: int = 28) -> str:
    """Wrap a user's text, and keep matplotlib from reading $...$ as mathematics."""
    return textwrap.fill(str(label), width).replace("$", r"\$")


def ordered(values: Iterable[Any], order: Sequence[Any], width: int = 28) -> pd.Categorical:
    """Return labels as wrapped text that keeps the given order."""
    shown = {label: text(label, width) for label in order}
    return pd.Categorical([shown[value] for value in values], categories=list(shown.values()))


def doses(trial: Trial, values: Iterable[Any], downward: bool = False) -> pd.Categorical:
    """Return doses as their labels, in dose order: on a y axis, from the top if `downward`."""
    order = [trial.label(dose) for dose in trial.doses]
    return ordered(map(trial.label, values), order[::-1] if downward else order)


def theme(width: float, height: float) -> p9.theme:
    """Return the theme of every plot, at a size in inches."""
    return p9.theme_bw(base_size=10) + p9.theme(
        figure_size=(min(width, MAX_INCHES), min(height, MAX_INCHES)),
        panel_spacing_x=0.025,
        panel_grid_minor=p9.element_blank(),
        strip_background=p9.element_rect(fill="#EEEEEE"),
        legend_position="bottom",
        legend_title=p9.element_blank(),
        legend_key=p9.element_blank(),
        plot_caption=p9.element_text(color=GREY, size=8, ha="left"),
    )


def row_height(labels: Sequence[Any]) -> float:
    """Return the inches that one labelled row of a plot needs."""
    return 0.2 + 0.15 * max(text(label).count("\n") + 1 for label in labels)


def caption(simulated: bool, *sentences: str, width: int = 110) -> p9.labs:
    """Return a caption, which says so if the data are simulated."""
    said = ["Simulated data." if simulated else "", *sentences]
    return p9.labs(caption=text(" ".join(filter(None, said)), width))


def log_breaks(limits: Sequence[float]) -> list[float]:
    """Return a few round values for a logarithmic axis."""
    low, high = limits
    if high / low < 6:
        values = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    else:
        values = breaks_log(5)((low, high)).tolist()
    return [x for x in values if low <= x <= high]


def value_axis(axis: str, log: bool) -> Any:
    """Return an x or y scale that shows values in the user's units."""
    if not log:
        return getattr(p9, f"scale_{axis}_continuous")()
    scale = getattr(p9, f"scale_{axis}_log10")
    return scale(breaks=log_breaks, minor_breaks=[], labels=lambda xs: [f"{x:g}" for x in xs])


def percent(values: Iterable[Any]) -> list[str]:
    """Label an axis of probabilities."""
    return [f"{value:.0%}" for value in values]


def dose_colours(n: int) -> list[str]:
    """Return colours that differ in lightness, in order, without viridis's faint end."""
    return [to_hex(colormaps["viridis"](x)) for x in np.linspace(0, 0.85, n)]
