"""The figures of the lecture on dividend strategies. Each function draws one and returns its axes."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

import ruinlib as rl
from ruinlib.study import Notebook

STYLES = {
    "constant barrier": {"color": Notebook.colour("reference"), "marker": "o"},
    "threshold": {"color": "C1", "marker": "s"},
    "linear barrier": {"color": "C0", "marker": "^"},
    "parabolic barrier": {"color": "C2", "marker": "v", "linestyle": "--"},
    "logarithmic barrier": {"color": "C4", "marker": "D", "linestyle": "-."},
    "barrier with injections": {"color": "C3", "marker": "*"},
}
GUIDE = {"color": "grey", "linewidth": 1}


def sample_paths(
    futures: Mapping[str, rl.SamplePath], examples: Mapping[str, tuple[rl.Barrier, bool]], horizon: float
) -> np.ndarray:
    """Return a panel for each of four strategies, with its level and one path of the surplus."""
    panels, t = Notebook.axes(2, 2, sharex=True, sharey=True), np.linspace(0, horizon, 2)
    for ax, (name, path) in zip(panels.flat, futures.items(), strict=True):
        strategy, _ = examples[name]
        ax.plot(t, strategy.height(t), linestyle="--", label="level", **GUIDE)
        ax.axhline(0, **GUIDE)
        ax.plot(path.times, path.surplus, color=STYLES[name]["color"], linewidth=1.1)
        if path.ruin_time is not None:
            ax.plot(path.ruin_time, path.surplus[-1], "X", color="C3", markersize=8, label="ruin")
        if path.injections is not None and path.injections[-1] > 0:
            times = path.times[1:][np.diff(path.injections) > 0]
            ax.plot(times, 0 * times, "^", color="black", label="injection")
        ax.set(title=name.capitalize(), xlabel="time t", ylabel="surplus U(t)")
        ax.label_outer()
        ax.legend(loc="upper left")
    return panels


def frontiers(
    lines: Mapping[str, Mapping[str, np.ndarray]],
    floors: Mapping[str, float],
    greedy: float,
    rescued: float,
    target: float,
    horizon: float,
) -> np.ndarray:
    """Return a panel of frontiers for each kind of ruin. `floors` has the risks of an insurer who pays nothing."""
    panels = Notebook.axes(1, 2, sharey=True)
    widest = min(3 * max(target, *floors.values()), 1.02)
    for ax, risk, when in zip(panels, lines, ("at any time", f"by time {horizon:g}"), strict=True):
        for name, (risks, dividends) in lines[risk].items():
            ax.plot(risks, dividends, label=name, **STYLES[name])
        star = STYLES["barrier with injections"]
        ax.plot(0, rescued, linestyle="", markersize=12, clip_on=False, label="injections, net of cost", **star)
        ax.axhline(greedy, linestyle="--", label="best constant barrier, at any risk", **GUIDE)
        ax.axvline(target, linestyle=":", label="accepted risk", **GUIDE)
        ax.axvspan(0, floors[risk], color="grey", alpha=0.15, linewidth=0)
        ax.set(xlabel=f"probability of ruin {when}", xlim=(0, widest))
    panels[0].set(ylabel="expected discounted dividends", ylim=(min(0, 1.1 * rescued), 1.08 * max(greedy, rescued)))
    panels[0].figure.set_figheight(4.4)
    panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return panels


def injections(levels: np.ndarray, net: Mapping[float, np.ndarray], plain: Sequence[float]) -> Axes:
    """Return the axes of the net value against the barrier, for each cost of capital and without injections."""
    ax = Notebook.axes()
    for (cost, values), colour, dash in zip(net.items(), ("C5", "C3", "C2"), (":", "-", "--"), strict=False):
        ax.plot(levels, values, color=colour, linestyle=dash, label=f"injections at the cost κ = {cost:g}")
    ax.plot(levels, plain, color=Notebook.colour("reference"), label="no injections: dividends until ruin")
    ax.set(xlabel="barrier b", ylabel="value to the owners", ylim=(0, 1.05 * np.max([plain, *net.values()])))
    ax.legend()
    return ax
