"""Where the notebooks, their parameter files and the published numbers are."""

import hashlib
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ruinlib.study.errors import StudyError, unknown
from ruinlib.textfiles import decode

PACKAGE = Path(__file__).parents[2]
PROFILES = ("paper", "quick")
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
NOTEBOOK_NAME = re.compile(r"\d+_\w+")
# What Finder, Explorer, JupyterLab, Excel and text editors leave beside the files that they open.
_CLUTTER = re.compile(r"[.~#].*|.*~|Thumbs\.db|desktop\.ini")


def roots() -> list[Path]:
    """The folders that hold a `notebooks` folder: RUINLIB_COLLECTION or the user's own, and then the package's."""
    candidates = (Path.cwd(), Path.cwd().parent, PACKAGE / "_collection", PACKAGE.parent)
    found = [folder for folder in candidates if (folder / "notebooks/published").is_dir()]
    if chosen := os.environ.get("RUINLIB_COLLECTION"):
        if not Path(chosen, "notebooks").is_dir():
            raise StudyError(f"RUINLIB_COLLECTION is {chosen!r}, which has no folder notebooks: correct or unset it")
        return [Path(chosen).resolve(), *found]
    return found


def root() -> Path:
    return roots()[0]


def locate(relative: str) -> Path:
    """The file or folder with this path below `notebooks`, in the first of the roots that has it."""
    paths = [folder / "notebooks" / relative for folder in roots()]
    return next((path for path in paths if path.exists()), paths[0])


def is_clutter(path: Path) -> bool:
    return bool(_CLUTTER.fullmatch(path.name))


def files_in(folder: Path, pattern: str = "*") -> list[Path]:
    """The files that match, in order, without those that other programs left there."""
    return sorted(path for path in folder.glob(pattern) if path.is_file() and not is_clutter(path))


def names() -> list[str]:
    """The notebooks that `ruinlib reproduce` runs when none is named."""
    return [source.name for source in _numbered_in(root() / "notebooks") if not source.is_copy]


def copies() -> list[str]:
    """The notebooks that run only when they are named."""
    return [source.name for source in _numbered_in(root() / "notebooks") if source.is_copy]


def _numbered_in(folder: Path) -> list["Source"]:
    return [Source(path.stem, path) for path in files_in(folder, "[0-9]*_*.py")]


def library_digest() -> str:
    """Names the code that computes results: it changes with any source file of the library."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py")):
        parts = path.relative_to(PACKAGE).parts
        if "_collection" not in parts and not any(map(_CLUTTER.fullmatch, parts)):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def number_cells(notebook: Any) -> None:
    """jupytext's ids are random, which would fill every diff."""
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"


@dataclass(frozen=True)
class Source:
    """A notebook's file: its .py, or its .ipynb if it has no other."""

    name: str
    path: Path

    @classmethod
    def find(cls, wanted: str) -> "Source":
        """By its path, its name, or its number alone. The user's own notebook comes before the package's."""
        stem = Path(wanted).name.removesuffix(".py").removesuffix(".ipynb")
        own = [] if os.environ.get("RUINLIB_COLLECTION") else [Path("notebooks"), Path()]
        folders = [*own, *(folder / "notebooks" for folder in roots())]
        if stem != wanted:
            folders.insert(0, Path(wanted).parent)
        for folder in folders:
            for path in (folder / f"{stem}.py", folder / f"{stem}.ipynb"):
                if path.is_file():
                    return cls(stem, path.resolve())
            numbered = _numbered_in(folder.resolve())
            found = [each for each in numbered if each.name.split("_")[0] == stem and not each.is_copy]
            if len(found) > 1:
                raise StudyError(f"{wanted} could be {' or '.join(each.name for each in found)}: give the whole name")
            if found:
                return found[0]
        if Path(wanted).name != wanted:
            raise StudyError(f"there is no notebook {wanted}: correct the path, or start one with `ruinlib new`")
        raise StudyError(unknown("notebook", wanted, [*names(), *copies()]))

    @cached_property
    def paper(self) -> str:
        """The name that the notebook gives to `Notebook`. A copy keeps that of its original."""
        call = re.search(r"""(?m)^[^#\n]*\bNotebook\(\s*\\?["']([^"'\\]+)""", self.text)
        return call[1] if call else self.name

    @property
    def is_copy(self) -> bool:
        """Whether it duplicates a notebook beside it, and has no parameter file to say that it stands alone."""
        has_original = self.paper != self.name and self.path.with_stem(self.paper).exists()
        return has_original and not self.parameter_file("paper").exists()

    @property
    def published(self) -> Path:
        return self.beside(f"published/{self.paper}")

    @property
    def companions(self) -> list[Path]:
        """The modules that the notebook or one of them asks `companion` for, as far as they exist."""
        found, unread = list[Path](), [self.text]
        while unread:
            for name in re.findall(r"""\.companion\(\s*\\?["'](\w+)""", unread.pop()):
                if (path := self.beside(f"companions/{name}.py")).is_file() and path not in found:
                    found.append(path)
                    unread.append(path.read_text(encoding="utf-8", errors="replace"))
        return found

    def beside(self, relative: str) -> Path:
        """The file or folder beside the notebook. A lone copy gets the package's."""
        own = self.path.parent / relative
        return own if own.exists() else locate(relative)

    def parameter_file(self, profile: str) -> Path:
        folder = self.path.parent
        home = folder.parent if folder.name == "notebooks" else folder
        return home / "params" / ("quick" if profile == "quick" else "") / f"{self.name}.yml"

    @cached_property
    def text(self) -> str:
        try:
            return decode(self.path.read_bytes(), str(self.path))
        except ValueError as cause:
            raise StudyError(str(cause)) from None

    @cached_property
    def notebook(self) -> Any:
        import jupytext  # it is slow to load, and a kernel does not need it

        try:
            notebook = jupytext.reads(self.text, "py:percent" if self.path.suffix == ".py" else "ipynb")
        except ValueError as cause:
            raise StudyError(f"{self.path} is not a notebook that Jupyter could open: {cause}") from None
        notebook.metadata = {"kernelspec": KERNEL}
        notebook.nbformat_minor = max(notebook.nbformat_minor, 5)  # the first version whose cells have ids
        number_cells(notebook)
        for cell in notebook.cells:
            cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
        return notebook

    @property
    def parameters_cell(self) -> str:
        """The code of the cell tagged `parameters`, which is empty if there is no such cell."""
        return next((cell.source for cell in self.notebook.cells if "parameters" in cell.metadata.get("tags", ())), "")

    def promised(self, kind: str) -> list[str]:
        """The tables or figures that the cells' tags announce, as in `table:table2`."""
        tags = (tag for cell in self.notebook.cells for tag in cell.metadata.get("tags", ()))
        return [tag.removeprefix(f"{kind}:") for tag in tags if tag.startswith(f"{kind}:")]
