"""Where the notebooks, their parameter files and the published numbers are, and what each notebook declares."""

import ast
import hashlib
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ruinlib.study.errors import StudyError, unknown

PACKAGE = Path(__file__).parents[2]
PROFILES = ("paper", "quick")
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def root() -> Path:
    """RUINLIB_COLLECTION; else the checkout that we are in; else the copy that came with the package."""
    if chosen := os.environ.get("RUINLIB_COLLECTION"):
        if not Path(chosen, "notebooks").is_dir():
            raise StudyError(f"RUINLIB_COLLECTION is {chosen!r}, which has no folder notebooks: correct or unset it")
        return Path(chosen).resolve()
    places = (Path.cwd(), Path.cwd().parent, PACKAGE / "_collection", PACKAGE.parent)
    return next(p for p in places if (p / "notebooks/published").is_dir() and (p / "params").is_dir())


def names() -> list[str]:
    return sorted(path.stem for path in (root() / "notebooks").glob("[0-9]*_*.py"))


def library_digest() -> str:
    """Names the code that computes results: it changes with any source file of the library."""
    files = sorted(path for path in PACKAGE.rglob("*.py") if "_collection" not in path.relative_to(PACKAGE).parts)
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)).hexdigest()[:16]


def number_cells(notebook: Any) -> None:
    """jupytext's ids are random, which would fill every diff."""
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"


@dataclass(frozen=True)
class Source:
    """A notebook's .py file."""

    name: str

    @classmethod
    def find(cls, wanted: str) -> "Source":
        """By its name, or by its number alone."""
        stem = Path(wanted).name.removesuffix(".py").removesuffix(".ipynb")
        for name in names():
            if stem in (name, name.split("_")[0]):
                return cls(name)
        raise StudyError(unknown("notebook", wanted, names()))

    @property
    def path(self) -> Path:
        return root() / "notebooks" / f"{self.name}.py"

    @property
    def published(self) -> Path:
        return root() / "notebooks" / "published" / self.name

    def parameter_file(self, profile: str) -> Path:
        return root() / "params" / ("quick" if profile == "quick" else "") / f"{self.name}.yml"

    @cached_property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @cached_property
    def notebook(self) -> Any:
        import jupytext

        notebook = jupytext.reads(self.text, "py:percent")
        notebook.metadata = {"kernelspec": KERNEL}
        number_cells(notebook)
        for cell in notebook.cells:
            cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
        return notebook

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The parameters cell, which holds only `name = literal`."""
        # Found without jupytext, because each kernel asks, and importing that can take seconds.
        cells = re.findall(r'(?ms)^# %%[^\n]*"parameters"[^\n]*$(.*?)(?=^# %%|\Z)', self.text)
        try:
            (cell,) = cells
            lines: list[Any] = ast.parse(cell).body
            return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
        except (ValueError, AttributeError, SyntaxError):
            raise StudyError(
                f"{self.path.name} needs one cell tagged `parameters`, with only `name = literal` lines"
            ) from None

    def promised(self, kind: str) -> list[str]:
        """The tables or figures that the cells' tags announce, as in `table:table2`."""
        tags = (tag for cell in self.notebook.cells for tag in cell.metadata.get("tags", ()))
        return [tag.removeprefix(f"{kind}:") for tag in tags if tag.startswith(f"{kind}:")]
