"""Run notebooks and publish their report and figures, all or nothing."""

import copy
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
from tqdm import tqdm

from ruinlib.numerics.parallel import cores
from ruinlib.study import outputs, pages, scorecard
from ruinlib.study.collection import Source
from ruinlib.study.errors import StudyError
from ruinlib.study.execution import Job, Run, execute
from ruinlib.study.report import Chapter, write_report


def reproduce(settings: dict[Source, dict[str, Any]], profile: str, out: Path, update_notebooks: bool = False) -> None:
    report = out / "report"
    if report.exists() and not (report / "manifest.json").exists() and (report.is_file() or any(report.iterdir())):
        raise StudyError(f"{report} exists and is not a report of ours: move it, or choose another --out")
    if update_notebooks and any(values != source.defaults for source, values in settings.items()):
        raise StudyError("--update-notebooks needs the paper profile, with params/ equal to each parameters cell")
    for source in settings:
        pages.check_prose(source.notebook)
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".ruinlib-", dir=out) as name:
        stage, chapters = Path(name), _run_all(settings)
        _check_verdicts(chapters)
        write_report(stage / "report", chapters, profile)
        for chapter in chapters:
            (out / "figures" / chapter.source.name).mkdir(parents=True, exist_ok=True)
        with _uninterrupted():
            if report.exists():
                report.rename(stage / "previous")
            (stage / "report").rename(report)
            for chapter in chapters:
                _replace_figures(chapter, stage, out / "figures" / chapter.source.name)
                if update_notebooks:
                    _update_pair(chapter)
    print(f"Wrote {report / 'index.html'}")


def _run_all(settings: dict[Source, dict[str, Any]]) -> list[Chapter]:
    cells = sum(1 + sum(cell.cell_type == "code" for cell in source.notebook.cells) for source in settings)
    stop, jobs = threading.Event(), min(cores(), len(settings))
    runs: dict[Source, Run] = {}
    with (
        tqdm(total=cells, unit="cell", desc="notebooks", disable=None) as bar,
        ThreadPoolExecutor(jobs) as pool,
    ):
        bar.write(f"Running {', '.join(source.name for source in settings)}", sys.stderr)
        futures = {
            pool.submit(execute, Job.of(source, values), cores(), stop=stop, on_cell=bar.update): source
            for source, values in settings.items()
        }
        try:
            for future in as_completed(futures):
                source, run = futures[future], future.result()
                if run.failure:
                    raise StudyError(
                        f"{source.name} failed at {run.failure}\nThe previous report and figures are untouched."
                    )
                runs[source] = run
                bar.write(f"[{len(runs)}/{len(settings)}] {source.name} ran in {run.seconds:.0f} s", sys.stderr)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return [Chapter(source, values, runs[source].parsed(), runs[source].seconds) for source, values in settings.items()]


def _check_verdicts(chapters: list[Chapter]) -> None:
    changed = [
        message
        for chapter in chapters
        for message in scorecard.surprises(
            chapter.source,
            outputs.scores(chapter.notebook),
            complete=chapter.parameters == chapter.source.defaults and bool(outputs.scores(chapter.notebook)),
        )
    ]
    if changed:
        raise StudyError(
            "\n  ".join([f"{len(changed)} verdicts are not the expected ones:", *changed[:20]])
            + "\nFind the cause. If the new verdict is right, record it in notebooks/published/."
        )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the moment that it takes to swap the files."""
    before = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _replace_figures(chapter: Chapter, stage: Path, folder: Path) -> None:
    figures = outputs.figures(chapter.notebook)
    for name, svg in figures.items():
        (stage / "figure.svg").write_bytes(svg.encode())
        (stage / "figure.svg").replace(folder / f"{name}.svg")
    for path in folder.glob("*.svg"):
        if path.stem not in figures:
            path.unlink()


def _update_pair(chapter: Chapter) -> None:
    """Write the source's cells with this run's outputs, and no times or paths."""
    notebook, count = copy.deepcopy(chapter.source.notebook), 0
    executed = {cell.id: cell for cell in chapter.notebook.cells}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            count += 1
            cell.outputs, cell.execution_count = executed[cell.id].outputs, count
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    output.data.pop("image/svg+xml", None)  # figures/ holds that one
                if "execution_count" in output:
                    output.execution_count = count
    nbformat.write(notebook, chapter.source.path.with_suffix(".ipynb"))
    chapter.source.path.touch()  # JupyterLab refuses a pair whose .ipynb is the newer
