"""Plots of sample paths: a few are drawn one by one, and many are summarised by quantile bands."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ruinlib.numerics import Array

if TYPE_CHECKING:  # importing the library must not load matplotlib
    from matplotlib.axes import Axes

    from ruinlib.paths import SamplePath

_MOST_DRAWN = 50  # more lines than this hide each other
_DRAWN_OVER_BANDS = 5  # enough to show what a path is like, and to leave the bands in sight
_BANDS = {0.98: "#E3EFF7", 0.8: "#C2DDED", 0.5: "#97C5E0"}  # the share of paths within each, and its colour
_HEADROOM = 1.4  # times the highest point: the bands fill the axes, so the legend needs room above
_BAND_TIMES = 200  # enough for smooth edges
_NO_DIVIDEND = 1e-12  # an increase this small, relative to the total dividends, is rounding
_FADING, _FAINTEST = 0.4, 0.3  # the opacity of n paths is n^(−0.4), so that their density shows
_BLUE, _NAVY, _ORANGE, _RED, _GREEN = "#0072B2", "#003554", "#E69F00", "#D55E00", "#009E73"  # safe for the colour-blind


def draw(ax: "Axes", paths: Sequence["SamplePath"]) -> None:
    longest = max(paths, key=lambda path: path.times[-1])
    if longest.barrier is not None:
        ax.plot(longest.times, longest.barrier, "--", color="black", linewidth=1, label="barrier")
    if longest.threshold is not None:
        ax.axhline(longest.threshold, linestyle="--", color="black", linewidth=1, label="threshold")
    if len(paths) > _MOST_DRAWN:
        _draw_bands(ax, paths, longest.times[-1])
    else:
        _draw_each(ax, paths)
        _add_legend(ax)
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.set(xlabel="time", ylabel="surplus")


def _draw_each(ax: "Axes", paths: Sequence["SamplePath"], width: float = 1) -> None:
    opacity = max(len(paths) ** -_FADING, _FAINTEST)
    for path in paths:
        ax.plot(path.times, path.surplus, color=_BLUE, linewidth=width, alpha=opacity, label="surplus")
        _highlight_dividends(ax, path)
        if path.injections is not None and path.injections[-1]:
            times = path.times[1:][np.diff(path.injections) > 0]
            ax.plot(times, np.zeros(len(times)), "^", color=_GREEN, markersize=5, label="capital injected")
        if path.ruin_time is not None:
            ax.plot(path.ruin_time, path.surplus[-1], "X", color=_RED, markersize=8, label="ruin")


def _draw_bands(ax: "Axes", paths: Sequence["SamplePath"], end: float) -> None:
    """Draw the pointwise median and quantile bands of all paths up to the time `end`, and the first few paths."""
    times = np.linspace(0, end, _BAND_TIMES)
    surplus = np.array([_surplus_at(times, path) for path in paths])
    for share, colour in _BANDS.items():
        low, high = np.quantile(surplus, [(1 - share) / 2, (1 + share) / 2], axis=0)
        ax.fill_between(times, low, high, color=colour, linewidth=0)
    _draw_each(ax, paths[:_DRAWN_OVER_BANDS], width=0.6)
    ax.plot(times, np.median(surplus, axis=0), color=_NAVY, linewidth=2)
    ax.update_datalim([(0, _HEADROOM * ax.dataLim.ymax)])
    ax.autoscale_view()
    _add_legend(ax, title=_caption(paths), loc="upper center", ncols=4, fontsize="small", title_fontsize="small")


def _caption(paths: Sequence["SamplePath"]) -> str:
    shares = ", ".join(f"{share:.0%}" for share in sorted(_BANDS))
    ruined = sum(path.ruin_time is not None for path in paths)
    fates = f"{ruined:,} were ruined, and then count as 0" if ruined else "None was ruined"
    return f"Median and middle {shares} of {len(paths):,} paths.\n{fates}. The first {_DRAWN_OVER_BANDS} paths:"


def _surplus_at(times: Array, path: "SamplePath") -> Array:
    """Return the surplus at the given times. A ruined path stays at 0, and an absorbed one at the upper barrier."""
    return np.maximum(np.interp(times, path.times, path.surplus), 0)


def _highlight_dividends(ax: "Axes", path: "SamplePath") -> None:
    """Highlight the parts of the path on which dividends are paid."""
    paying_steps = np.flatnonzero(np.diff(path.dividends) > _NO_DIVIDEND * path.dividends[-1])
    if len(paying_steps):
        runs = np.split(paying_steps, np.flatnonzero(np.diff(paying_steps) > 1) + 1)
        gap = -1  # in place of an index: a NaN there breaks the line between two runs
        points = np.concatenate([[*run, run[-1] + 1, gap] for run in runs])
        surplus = np.where(points == gap, np.nan, path.surplus[points])
        ax.plot(path.times[points], surplus, color=_ORANGE, linewidth=3, label="dividends paid")


def _add_legend(ax: "Axes", **style: Any) -> None:
    handles, labels = ax.get_legend_handles_labels()
    one_per_label = dict(zip(labels, handles, strict=True))
    ax.legend(one_per_label.values(), one_per_label.keys(), **style)
