"""How `make lab` opens a pair: by what each side holds, where jupytext alone would trust their time stamps."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
from jupytext import TextFileContentsManager

from ruinlib.study.files import pairs
from ruinlib.study.files.whole_files import write_whole


class PairManager(TextFileContentsManager):
    def _source(self, path: str) -> Path | None:
        """The .py of the pair that the path belongs to, if it does."""
        file = Path(self.root_dir, path.strip("/"))
        if file.suffix not in (".py", ".ipynb"):
            return None
        source = file.with_suffix(".py")
        is_paired = source.is_file() and source.with_name("jupytext.toml").exists()
        return source if is_paired else None

    def get(self, path: str, content: bool = True, type: str | None = None, *rest: Any, **options: Any) -> Any:
        source = self._source(path) if content and type in (None, "notebook") else None
        if source is None or not (paired := source.with_suffix(".ipynb")).exists():
            return super().get(path, content, type, *rest, **options)
        edited = pairs.edited_sides(source)
        if edited == {".py", ".ipynb"}:
            self.log.warning("Both sides of %s changed. The .ipynb is kept as %s", path, pairs.keep_copy(source).name)
            if pairs.read_paired(source) is None:
                write_whole(paired, nbformat.writes(nbformat.v4.new_notebook()))
        if paired.stat().st_mtime > (time := source.stat().st_mtime):
            with suppress(PermissionError):
                os.utime(paired, (time, time))  # else jupytext refuses a pair that differs at all
        model = super().get(path, content, type, *rest, **options)
        if edited == {".ipynb"}:
            alone = super().get(Path(path).with_suffix(".ipynb").as_posix(), load_alternative_format=False)
            model["content"]["cells"] = alone["content"]["cells"]
        return model

    def save(self, model: dict[str, Any], path: str = "") -> Any:
        if model["type"] == "notebook" and self._source(path):
            pairs.stamp(model["content"])
        return super().save(model, path)
