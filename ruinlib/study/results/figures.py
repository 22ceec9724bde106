"""The shared style of the figures, and images that are the same on every run."""

import io
import re
from collections.abc import Iterable
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import NullLocator

# Okabe and Ito's palette, which is safe for colour-blind readers.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999"]
_BLUE, _ORANGE, _GREEN, _VERMILION, _PURPLE, _SKY, _BLACK, _GREY = COLOURS
COLOUR_OF = {
    "reference": _BLACK,
    "printed": _VERMILION,
    "reproduced": _BLUE,
    "reconstructed": _GREEN,
    "simulation": _GREY,
    "random": _GREY,
    "sobol": _BLUE,
    "halton": _ORANGE,
    "faure": _GREEN,
    "niederreiter": _PURPLE,
    "sqrt": _SKY,
}
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # else each drawing searches for the place
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "font.size": 10,
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.85,
    "legend.handlelength": 2.8,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "image.cmap": "cividis",
    "svg.hashsalt": "ruinlib",
    "svg.fonttype": "path",
    "pdf.fonttype": 42,  # many journals refuse the default, Type 3
}
# In inches. A figure of several panels is at most as wide as the report's page.
_LONE_WIDTH, _PANEL_WIDTH, _PAGE_WIDTH = 7.0, 4.4, 10.5
_LONE_HEIGHT, _PANEL_HEIGHT = 3.7, 3.0
_SEVERAL_DECADES = 100  # an axis that spans this ratio has two labels or more
# With no date or version in it, a file is the same on every run.
_SAVING: dict[str, dict[str, Any]] = {
    "svg": {"metadata": {"Date": None, "Creator": None}},
    "png": {"metadata": {"Software": None}, "dpi": 100},
    "pdf": {"metadata": {"CreationDate": None, "Creator": None, "Producer": None}},
}
_SVG_COORDINATES = re.compile(r' (?:d|x|y|width|height)="[^"]*"|translate\([^)]*\)')
_SVG_HASH = re.compile(r'(?<=["#])(?:[mph]|image|C[0-9a-f]+_[0-9a-f]+_)[0-9a-f]{10}(?=[")])')


@cache
def use_style() -> None:
    """Set aside the user's matplotlibrc, so that a figure is the same everywhere. Later settings in a cell hold."""
    matplotlib.style.use(["default", STYLE])


@cache
def _embed_fonts_quickly() -> None:
    """Leave a font's layout tables out of PDFs. No viewer reads them, and trimming them takes most of a PDF's time."""
    from fontTools import subset

    getattr(subset.Options, "_drop_tables_default", []).extend(["GDEF", "GPOS", "GSUB", "MATH", "kern"])


def new_axes(rows: int = 1, columns: int = 1, **options: Any) -> Any:
    """Axes on a figure that no backend knows of, so that nothing shows it twice or drops it."""
    use_style()
    width = _LONE_WIDTH if columns == 1 else min(_PANEL_WIDTH * columns, _PAGE_WIDTH)
    height = _LONE_HEIGHT if rows == 1 else _PANEL_HEIGHT * rows
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure.subplots(rows, columns, **options)


def render(figure: Figure, formats: Iterable[str]) -> dict[str, bytes]:
    """Return the figure in each format. It is laid out once, where each `savefig` would do that again."""
    _drop_crowded_ticks(figure)
    engine = figure.get_layout_engine()
    if engine:
        engine.execute(figure)
    figure.set_layout_engine(None)
    images = {kind: _saved(figure, kind) for kind in formats}
    figure.set_layout_engine(engine)
    return images


def _drop_crowded_ticks(figure: Figure) -> None:
    """Over several decades, minor ticks help no reader, and take longer to draw than all the rest."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high > _SEVERAL_DECADES * low:
            axis.set_minor_locator(NullLocator())


def _saved(figure: Figure, kind: str) -> bytes:
    if kind == "pdf":
        _embed_fonts_quickly()
    file = io.BytesIO()
    figure.savefig(file, format=kind, **_SAVING[kind])
    return _without_last_digits(file.getvalue().decode()).encode() if kind == "svg" else file.getvalue()


def _without_last_digits(svg: str) -> str:
    """Make an SVG the same on every processor.

    Coordinates are rounded to a hundredth of a point. Ids, which hash unrounded coordinates, are numbered instead.
    """

    def rounded(coordinates: re.Match[str]) -> str:
        return re.sub(r"-?\d+\.\d+", lambda number: f"{round(float(number[0]), 2) + 0.0:g}", coordinates[0])

    numbers: dict[str, int] = {}
    svg = _SVG_HASH.sub(lambda found: f"id{numbers.setdefault(found[0], len(numbers))}", svg)
    return _SVG_COORDINATES.sub(rounded, svg)
