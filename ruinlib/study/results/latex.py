"""A table's layout as LaTeX, to be `\\input` into a manuscript and compiled with pdflatex."""

import re
import textwrap

from ruinlib.study.results.latex_text import escape
from ruinlib.study.results.layout import PROSE_WIDTH, Layout, Line, lay_out
from ruinlib.study.results.tables import Table

_PACKAGES = r"% \usepackage{amssymb,array,booktabs,longtable}"
_PAGE_WIDTH = 80  # digits of \footnotesize that fit the text of the class `article`
_MOST_FLOATING_LINES = 40  # a longer table breaks across pages, and so cannot float
_STYLE = r"\footnotesize\setlength{\tabcolsep}{4pt}"
_PROSE_COLUMN = rf">{{\raggedright\arraybackslash}}p{{{PROSE_WIDTH / 2:g}em}}"  # a digit is half an em wide
_NUMBER = re.compile(r"(≠ )?-?[\d.][\d.,]*(e[-+]?\d+)?")


def to_latex(table: Table) -> str:
    """Return a floating `table`, or a `longtable` for a long one. A wide one is set in blocks of columns."""
    layout = lay_out(table)
    blocks = layout.blocks(_PAGE_WIDTH)
    caption = rf"\caption{{{escape(f'{table.caption.rstrip()}{_note(table, layout)}')}}}"
    if sum(len(block.head) + len(block.lines) for block in blocks) <= _MOST_FLOATING_LINES:
        tabulars = "\n\n\\medskip\n".join(map(_tabular, blocks))
        parts = [r"\begin{table}[htbp]", r"\centering", caption, r"\smallskip" + _STYLE, tabulars, r"\end{table}"]
    else:
        further = (_longtable(block) for block in blocks[1:])
        parts = [r"\begingroup" + _STYLE, _longtable(blocks[0], caption), *further, r"\endgroup"]
    return "\n".join([_PACKAGES, *parts, ""])


def _note(table: Table, layout: Layout) -> str:
    return f"{'' if table.caption.endswith('.') else '.'} {layout.note}" if layout.note else ""


def _tabular(layout: Layout) -> str:
    start = rf"\begin{{tabular}}{{{_columns(layout)}}}"
    return "\n".join([start, _head(layout), _body(layout), r"\bottomrule", r"\end{tabular}"])


def _longtable(layout: Layout, caption: str = "") -> str:
    """Without a caption it goes on with the table before it, and so takes no number of its own."""
    start = rf"\begin{{longtable}}{{{_columns(layout)}}}"
    if caption:
        opening = [start, caption + r" \\", _head(layout), r"\endfirsthead"]
    else:
        opening = [r"\addtocounter{table}{-1}", start]
    repeated = [_head(layout), r"\endhead", r"\bottomrule", r"\endfoot"]
    return "\n".join([*opening, *repeated, _body(layout), r"\end{longtable}"])


def _columns(layout: Layout) -> str:
    def column(k: int) -> str:
        if layout.is_prose(k):
            return _PROSE_COLUMN
        return "r" if any(_NUMBER.fullmatch(line[k].text) for line in layout.lines) else "l"

    return "".join(map(column, range(len(layout.widths()))))


def _head(layout: Layout) -> str:
    spare = max(_PAGE_WIDTH - layout.width(), 0) // len(layout.widths())
    lines = (_head_line(line, [width + spare for width in layout.widths()]) for line in layout.head)
    return "\n".join([r"\toprule", *lines, r"\midrule"])


def _head_line(line: Line, widths: list[int]) -> str:
    """Each heading wraps at the width of the columns under it."""
    cells, start = [], 0
    for cell in line:
        pieces = textwrap.wrap(cell.text, max(sum(widths[start : start + cell.span]), 1), break_long_words=False)
        text = r" \\ ".join(map(escape, pieces))
        if len(pieces) > 1:
            text = rf"\begin{{tabular}}[b]{{@{{}}c@{{}}}}{text}\end{{tabular}}"
        cells.append(rf"\multicolumn{{{cell.span}}}{{c}}{{{text}}}" if cell.span > 1 else text)
        start += cell.span
    return " & ".join(cells) + r" \\"


def _body(layout: Layout) -> str:
    """`\\\\*` forbids a page break within a group."""
    groups = [" \\\\*\n".join(" & ".join(_cell(cell.text) for cell in line) for line in group) for group in layout.body]
    gap = "\n\\addlinespace[2pt]\n" if len(layout.lines) > len(groups) else "\n"
    return gap.join(group + r" \\" for group in groups)


def _cell(text: str) -> str:
    return escape(text.replace("-", "\N{MINUS SIGN}") if _NUMBER.fullmatch(text) else text)
