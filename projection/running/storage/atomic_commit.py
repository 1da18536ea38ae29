"""Puts a finished run's files in place of the last run's, all or none.

The old files move aside, the manifest first, and the new ones move in, the manifest last. So a
folder with a manifest is always whole. A journal lets whoever comes next undo a change that was
cut short.
"""

import hashlib
import json
import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from projection.errors import OutputError
from projection.running.config.file_hashes import sha256_of, stamp

MANIFEST = "manifest.json"
WORK = ".projection"
FORMAT = 1
_JOURNAL = "journal.json"
_MAY_BE_OPEN = (".xlsx", ".csv")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The folder's manifest, if it has one that we wrote."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    if not isinstance(manifest, dict) or manifest.get("written_by") != "projection":
        return None
    if not isinstance(manifest.get("format"), int) or manifest["format"] > FORMAT:
        raise OutputError(
            f"{folder} was written by a later release of projection. Upgrade this one to use it."
        )
    for listed in (manifest.get("outputs"), manifest.get("left_behind", {})):
        if not isinstance(listed, dict) or not all(map(_is_entry, listed.values())):
            raise OutputError(f"{folder / MANIFEST} is damaged: its list of files cannot be read.")
    return manifest


def own_hash(manifest: Mapping[str, Any]) -> str:
    """A hash of all else in a manifest, which shows an edit but not a change of layout."""
    rest = {key: value for key, value in manifest.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def _is_entry(entry: object) -> bool:
    if not isinstance(entry, dict) or "sha256" not in entry:
        return False
    return isinstance(name := entry.get("file"), str) and Path(name).name == name


class Publisher:
    """Used only while the folder's lock is held."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # A new name each time, so that a file that cannot be deleted is in no later run's way.
        staging = folder / WORK / f"run-{os.urandom(3).hex()}"
        self.new, self._old = staging / "new", staging / "old"
        self._journal = staging / _JOURNAL
        self._hashes: dict[tuple[object, ...], str] = {}

    def journals(self) -> list[Path]:
        """One for each change that is under way, or was cut short."""
        work = self.folder / WORK
        return [*work.glob(_JOURNAL), *work.glob(f"run-*/{_JOURNAL}")]

    def recover(self) -> None:
        """Undo a change that was cut short, and clear away what it left."""
        for journal in self.journals():
            if (journal.with_name("new") / MANIFEST).exists():
                self._undo(journal)
            journal.unlink()
        work = self.folder / WORK
        for folder in (*work.glob("run-*"), work / "new", work / "old"):
            remove_folder(folder)

    def require_free(self, *names: str) -> None:
        """Refuse at once if a file that must have one of these names would replace another's."""
        ours = {MANIFEST, *self._ours()} if read_manifest(self.folder) else set()
        for name in (MANIFEST, *names):
            if name not in ours and not name.endswith(_MAY_BE_OPEN) and self._taken(name):
                raise OutputError(
                    f"{self.folder / name} was not written by the last run there, or has been "
                    "changed since, so it will not be replaced. Move it, or choose another folder "
                    "with --out."
                )

    def publish(self, manifest: dict[str, Any]) -> list[str]:
        """Adds the files to `manifest`. Returns a sentence for each that took another name."""
        names = sorted(file.name for file in self.new.iterdir())
        entries = {name: _sealed(self.new / name) for name in names}
        self.require_free(*names)
        ours = self._ours()
        edited = {
            n: entry for n, entry in self._earlier().items() if n not in ours and self._taken(n)
        }
        self._old.mkdir()
        try:
            (self.new / MANIFEST).touch()
            self._write_journal({})
            left = self._move_aside(ours)
            places = {name: self._free_name(name) for name in names}
            manifest["outputs"] = {n: {"file": places[n], **entries[n]} for n in names}
            if left or edited:
                manifest["left_behind"] = left | edited
            manifest["sha256"] = own_hash(json.loads(json.dumps(manifest, default=str)))
            text = json.dumps(manifest, indent=2, ensure_ascii=False, default=str)
            _write_through(self.new / MANIFEST, text + "\n")
            self._write_journal(places)
            for name, place in {**places, MANIFEST: MANIFEST}.items():
                (self.new / name).replace(self.folder / place)
        finally:
            self.recover()
        why = dict.fromkeys(left, "open in another program")
        return [
            f"{name} is {why.get(name, 'not as a run left it')}, so it stays, and does not show "
            f"this run. The new one is {self.folder / place}."
            for name, place in places.items()
            if place != name
        ] + [
            f"{name} is {why.get(name, 'not as a run left it')}, so it stays. "
            "It does not show this run."
            for name in left | edited
            if name not in places
        ]

    def _earlier(self) -> dict[str, Any]:
        before = read_manifest(self.folder) or {"outputs": {}}
        entries = [*before["outputs"].values(), *before.get("left_behind", {}).values()]
        return {entry["file"]: entry for entry in entries}

    def _ours(self) -> dict[str, Any]:
        """The files of earlier runs that are still just as they were written."""
        return {name: e for name, e in self._earlier().items() if self._is_as_written(e)}

    def _is_as_written(self, entry: Mapping[str, Any]) -> bool:
        path = self.folder / entry["file"]
        if not path.is_file():
            return False
        key = (path.name, *stamp(path))
        with suppress(PermissionError):
            self._hashes[key] = self._hashes.get(key) or sha256_of(path)
        return bool(self._hashes.get(key) == entry["sha256"])

    def _move_aside(self, ours: Mapping[str, Any]) -> dict[str, Any]:
        """Returns the entries of the files that are open, and so have to stay."""
        left = {}
        for name in [MANIFEST, *ours] if self._taken(MANIFEST) else ():
            may_stay = name.endswith(_MAY_BE_OPEN)
            try:
                if may_stay and is_marked_open(self.folder / name):
                    raise PermissionError
                (self.folder / name).replace(self._old / name)
            except PermissionError:
                if not may_stay:
                    raise
                left[name] = ours[name]
        return left

    def _taken(self, name: str) -> bool:
        return os.path.lexists(self.folder / name)

    def _free_name(self, name: str) -> str:
        return next(each for each in numbered(name) if not self._taken(each))

    def _write_journal(self, places: Mapping[str, str]) -> None:
        draft = self._journal.with_suffix(".new")
        _write_through(draft, json.dumps(places))
        draft.replace(self._journal)

    def _undo(self, journal: Path) -> None:
        new, old = journal.with_name("new"), journal.with_name("old")
        for name, place in json.loads(journal.read_text(encoding="utf-8")).items():
            if not (new / name).exists() and self._taken(place):
                (self.folder / place).replace(new / name)
        for file in sorted(old.glob("*"), key=lambda file: file.name == MANIFEST):
            file.replace(self.folder / self._free_name(file.name))


def remove_folder(folder: Path) -> None:
    """Delete all that can be deleted. Windows deletes no file while it is marked read-only."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        for path in (folder, *folder.glob("**/*")):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(path.stat().st_mode | stat.S_IWRITE)
        shutil.rmtree(folder, ignore_errors=True)


def is_marked_open(path: Path) -> bool:
    """Whether Excel or LibreOffice has left its mark. Only Windows refuses to move an open file."""
    return any(path.with_name(mark).exists() for mark in (f"~${path.name}", f".~lock.{path.name}#"))


def numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{Path(name).stem}-{number}{Path(name).suffix}" for number in count(2))


def _sealed(path: Path) -> dict[str, object]:
    with path.open("r+b") as file, ThreadPoolExecutor(1) as beside:
        on_disk = beside.submit(os.fsync, file.fileno())
        digest = sha256_of(path)
        on_disk.result()
    return {"bytes": path.stat().st_size, "sha256": digest}


def _write_through(path: Path, text: str) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
