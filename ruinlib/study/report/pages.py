"""HTML that opens offline: Markdown with typeset maths, notebooks with their code folded away, and templates."""

import base64
import html
import importlib.util
import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pygments
from markdown_it import MarkdownIt
from markupsafe import Markup
from math_core import LatexError, LatexToMathML
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ruinlib.study.errors import StudyError
from ruinlib.study.results import outputs
from ruinlib.study.results.display import to_html
from ruinlib.study.results.tables import Table

_TERMINAL_COLOURS = r"\x1b\[[\d;]*m"
_LOWEST_HEADING = 6  # HTML has no h7


def _typeset(latex: str, options: dict[str, Any]) -> str:
    try:
        return LatexToMathML().convert_with_local_state(latex, displaystyle=options["display_mode"])
    except LatexError as cause:
        reason = re.sub(_TERMINAL_COLOURS, "", str(cause)).strip().splitlines()[0]
        raise StudyError(f"cannot typeset ${latex}$: {reason}") from None


_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table").use(dollarmath_plugin, renderer=_typeset)


def markdown(text: str, demote: int = 0) -> Markup:
    tokens = _MARKDOWN.parse(text)
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(int(token.tag[1]) + demote, _LOWEST_HEADING)}"
    return Markup(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}))


def check_prose(notebook: Any) -> None:
    """Refuse maths that cannot be typeset, before the notebook is run."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            markdown(cell.source)


def data_uri(data: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def figure(svg: str, caption: str) -> Markup:
    return Markup('<figure><img src="{}" alt="{}"><figcaption>{}</figcaption></figure>').format(
        data_uri(svg.encode(), "image/svg+xml"), caption, caption
    )


def notebook_body(notebook: Any) -> Markup:
    parts: list[str] = []
    folded: list[str] = []

    def fold() -> None:
        if folded:
            code = pygments.highlight("\n\n".join(folded), PythonLexer(), HtmlFormatter())
            parts.append(f'<details class="code"><summary>Code</summary>{code}</details>')
            folded.clear()

    for cell in notebook.cells:
        shown = [markdown(cell.source, demote=1)] if cell.cell_type == "markdown" else []
        if cell.cell_type == "code":
            folded.append(cell.source)
            shown = [view for output in cell.outputs if (view := _output(output))]
        if shown:
            fold()
            parts += shown
    fold()
    return Markup("\n".join(parts))


def _output(output: Any) -> Markup:
    record = outputs.record_of(output) or {}
    data = output.get("data", {})
    kind = record.pop("kind", None)
    if kind == "table":
        return Markup(to_html(Table(**record)))
    if "image/svg+xml" in data:
        return figure(data["image/svg+xml"], record.get("caption", ""))
    if "image/png" in data:
        return Markup('<figure><img src="data:image/png;base64,{}" alt=""></figure>').format(data["image/png"].strip())
    if "text/markdown" in data:
        return Markup('<div class="finding">{}</div>').format(markdown(data["text/markdown"]))
    text = output.get("text") or data.get("text/plain", "")
    return Markup(f'<pre class="output">{html.escape(text)}</pre>' if text.strip() else "")


@cache
def maths_font() -> str:
    """STIX Two Math (SIL Open Font License), from the ziamath package. Browsers need it to stretch symbols."""
    spec = importlib.util.find_spec("ziamath")
    assert spec and spec.origin
    return data_uri(next(Path(spec.origin).parent.rglob("STIXTwoMath*.ttf")).read_bytes(), "font/ttf")


def render(template: str, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    colours = Markup(HtmlFormatter().get_style_defs(".highlight"))
    return environment.get_template(template).render(code_colours=colours, **values)
