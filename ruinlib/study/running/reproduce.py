"""Run notebooks and publish their report and figures, all or nothing."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ruinlib.numerics.parallel import cores
from ruinlib.study.errors import StudyError
from ruinlib.study.files import pairs, unrecorded
from ruinlib.study.files.ledger import Change, Ledger, publish
from ruinlib.study.files.whole_files import locked
from ruinlib.study.inputs import parameters
from ruinlib.study.inputs.collection import Source
from ruinlib.study.report import pages
from ruinlib.study.report.contents import Chapter, promised_files, report_files
from ruinlib.study.results import outputs, scorecard
from ruinlib.study.running.execution import Job, execute
from ruinlib.study.running.progress import CellProgress

_MOST_SURPRISES = 20  # more would scroll the advice out of sight


def reproduce(settings: dict[Source, dict[str, Any]], profile: str, out: Path, update_notebooks: bool = False) -> None:
    """Run each notebook with the values that override its parameters cell."""
    if update_notebooks and any(parameters.changed(source, values) for source, values in settings.items()):
        raise StudyError("--update-notebooks needs the paper profile, with params/ equal to each parameters cell")
    for source in settings:
        pages.check_prose(source.notebook)
        if update_notebooks and source.path.suffix != ".py":
            raise StudyError(f"--update-notebooks needs a .py beside {source.path}: open it with `make lab` and save")
        if update_notebooks:
            pairs.check_unedited(source.path)
    with locked(out):
        report = Ledger(out / "report", unrecorded.in_report)
        figures = Ledger(out / "figures", unrecorded.in_figures)
        unrecorded.clear_stages(out)
        for source in settings:
            report.check_free(promised_files(source))
            figures.check_free(f"{source.name}/{name}.svg" for name in source.promised("figure"))

        chapters = _run_all(settings)
        _check_results(chapters, profile)
        # The figures go first: without a record, only the previous report can vouch for them.
        publish(_new_figures(figures, chapters), Change(report, report_files(chapters, profile), report.entries))
        if update_notebooks:
            for chapter in chapters:
                pairs.refresh(chapter.source.path, chapter.source.text, chapter.notebook)
    print(f"Wrote {report.folder / 'index.html'}")


def _new_figures(figures: Ledger, chapters: list[Chapter]) -> Change:
    """Those of notebooks that did not run stay."""
    drawn = {
        f"{chapter.source.name}/{name}.svg": svg
        for chapter in chapters
        for name, svg in outputs.figures(chapter.notebook).items()
    }
    folders = tuple(f"{chapter.source.name}/" for chapter in chapters)
    return Change(figures, drawn, [name for name in figures.entries if name.startswith(folders)])


def _run_all(settings: dict[Source, dict[str, Any]]) -> list[Chapter]:
    code_cells = [cell for source in settings for cell in source.notebook.cells if cell.cell_type == "code"]
    cells = len(code_cells) + sum(map(bool, settings.values()))  # papermill adds one to set parameters
    jobs = min(cores(), len(settings))
    threads = cores() // jobs  # more would only take turns with the other notebooks
    stop = threading.Event()
    chapters: dict[Source, Chapter] = {}
    with closing(CellProgress(cells)) as progress, ThreadPoolExecutor(jobs) as pool:
        progress.say(f"Running {', '.join(source.name for source in settings)}")
        run_job = partial(execute, threads=threads, stopped=stop.is_set, on_cell=progress.begin_cell, pdf=True)
        futures = {pool.submit(run_job, Job.of(source, values)): source for source, values in settings.items()}
        try:
            for future in progress.as_completed(futures):
                source, run = futures[future], future.result()
                if run.failure:
                    raise StudyError(
                        f"{source.name} failed at {run.failure}\nThe previous report and figures are untouched."
                    )
                chapters[source] = Chapter.of(source, settings[source], run.parsed(), run.seconds)
                done = f"[{len(chapters)}/{len(settings)}] {source.name} ran in {run.seconds:.0f} s"
                progress.say(done + _verdicts(chapters[source]))
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return [chapters[source] for source in settings]


def _verdicts(chapter: Chapter) -> str:
    if chapter.section["unscored"]:
        return "; it is not scored, because its model is not the one in paper.yml"
    count = scorecard.counts(outputs.scores(chapter.notebook))
    return f"; printed numbers that agree: {count['agrees']}, that differ: {count['differs']}" * bool(count["printed"])


def _check_results(chapters: list[Chapter], profile: str) -> None:
    """At the paper's parameters, a changed verdict or finding means that something broke. At others it is news."""
    broken = []
    for chapter in chapters:
        name, notebook = chapter.source.name, chapter.notebook
        as_published = profile == "paper" and outputs.is_at_paper_parameters(notebook)
        changed = scorecard.surprises(chapter.source, outputs.scores(notebook), complete=as_published)
        changed += [f"{name}: the results do not bear out: {text}" for text in outputs.failed_checks(notebook)]
        if as_published:
            broken += changed
        elif changed:
            print(f"{name}: at this run's parameters, {len(changed)} findings or verdicts change", file=sys.stderr)
    if broken:
        raise StudyError(
            "\n  ".join([f"{len(broken)} results are not the expected ones:", *broken[:_MOST_SURPRISES]])
            + "\nFind the cause. If a new verdict is right, record it under `expected` in notebooks/published/."
        )
