"""The record of what runs wrote in a folder. A run replaces or removes nothing else."""

import json
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ruinlib.study.errors import StudyError
from ruinlib.study.whole_files import Content, clear_drafts, digest, name_for_edited, write_draft

RECORD = ".ruinlib-files.json"
RECORD_VERSION = 1
# For each file's path within the folder, the digests of the contents that a run may have left there.
Entries = dict[str, list[str]]


class Ledger:
    """Open one only while holding the lock. `unrecorded` tells what is ours in a folder that has no record."""

    def __init__(self, folder: Path, unrecorded: Callable[[Path], Entries] = lambda _: {}) -> None:
        self.folder = folder
        self.entries = _read(folder / RECORD) if (folder / RECORD).exists() else unrecorded(folder)
        clear_drafts(folder)

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse if something of the user's stands where one of these files must go."""
        for name in names:
            path = self.folder / name
            in_the_way = [parent for parent in path.parents if parent.is_file()]
            is_ours = name in self.entries and path.is_file()
            if (path.exists() or path.is_symlink()) and not is_ours:
                in_the_way.append(path)
            if in_the_way:
                raise StudyError(
                    f"{in_the_way[0]} was not written by ruinlib, and this run needs its name: "
                    "move it, or choose another --out"
                )

    def is_unedited(self, name: str) -> bool:
        path = self.folder / name
        return path.is_file() and not path.is_symlink() and digest(path.read_bytes()) in self.entries.get(name, ())


@dataclass(frozen=True)
class Change:
    """New files for a folder, and the names of recorded ones that are out of date."""

    ledger: Ledger
    files: Mapping[str, Content]
    outdated: Iterable[str] = ()


def publish(*changes: Change) -> None:
    """Write all drafts first, so that a full disk changes nothing. Then only rename and remove."""
    try:
        prepared = [_Prepared(change) for change in changes]
        with _uninterrupted():
            for each in prepared:
                each.swap()
    finally:
        for change in changes:
            clear_drafts(change.ledger.folder)


class _Prepared:
    def __init__(self, change: Change) -> None:
        self.ledger, folder = change.ledger, change.ledger.folder
        self.ledger.check_free(change.files)
        folder.mkdir(parents=True, exist_ok=True)
        self.drafts = {name: write_draft(folder, content) for name, content in change.files.items()}
        self.outdated = set(change.outdated) - set(change.files)

        old = self.ledger.entries
        new = {name: [digest(draft.read_bytes())] for name, draft in self.drafts.items()}
        self.entries = {name: digests for name, digests in old.items() if name not in self.outdated} | new
        # A kill in mid-swap leaves some old files and some new, so the record first admits both.
        both = {name: old.get(name, []) + new.get(name, []) for name in old | new}
        self.first_record = write_draft(folder, _as_text(both))
        self.last_record = write_draft(folder, _as_text(self.entries))

    def swap(self) -> None:
        folder = self.ledger.folder
        self.first_record.replace(folder / RECORD)
        for name in self.drafts:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, draft in self.drafts.items():
            path = folder / name
            if path.exists() and not self.ledger.is_unedited(name) and path.read_bytes() != draft.read_bytes():
                kept = path.replace(name_for_edited(path))
                print(f"{path} is not as ruinlib left it, so that version is kept as {kept.name}", file=sys.stderr)
            draft.replace(path)
        for name in filter(self.ledger.is_unedited, self.outdated):
            (folder / name).unlink()
            parent = (folder / name).parent
            if parent != folder and not parent.is_symlink() and not any(parent.iterdir()):
                parent.rmdir()
        self.last_record.replace(folder / RECORD)
        self.ledger.entries = self.entries


def _as_text(entries: Entries) -> str:
    files = {name: " ".join(digests) for name, digests in sorted(entries.items())}
    return json.dumps({"format_version": RECORD_VERSION, "files": files}, indent=2) + "\n"


def _read(path: Path) -> Entries:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        version = record["format_version"]
        entries = {name: digests.split() for name, digests in record["files"].items()}
    except (ValueError, TypeError, KeyError, AttributeError):
        raise StudyError(f"{path} is damaged: remove it, and run again") from None
    if version != RECORD_VERSION:
        raise StudyError(f"{path} has format version {version}: upgrade ruinlib, or choose another --out")
    return {name: digests for name, digests in entries.items() if _stays_inside(PurePosixPath(name))}


def _stays_inside(name: PurePosixPath) -> bool:
    return not name.is_absolute() and ".." not in name.parts


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the moment that it takes to swap the files."""
    before = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
