"""Keeps compiled kernels between runs, where the variable `PROJECTION_CACHE` asks for it.

It names a folder, or is "user" for the user's own cache folder. Nothing here is needed: a file that
cannot be written, read or trusted is only compiled again.
"""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

_MOST_FILES = 200
_DIGEST_SIZE = hashlib.sha256().digest_size


def _folder() -> Path | None:
    given = os.environ.get("PROJECTION_CACHE")
    if given != "user":
        return Path(given) / "kernels" if given else None
    from platformdirs import user_cache_path

    return user_cache_path("actuarial-projection", appauthor=False, opinion=False) / "kernels"


def _is_private(status: os.stat_result) -> bool:
    """The files are code that will be run, so no one else may be able to write them."""
    if sys.platform == "win32":
        return True  # a folder made with the mode 0o700 is closed to other users
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


def _path(key: str) -> Path | None:
    folder = _folder()
    if folder is None:
        return None
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    name = hashlib.sha256(key.encode()).hexdigest()
    return folder / f"{name}.kernel" if _is_private(folder.stat()) else None


def _seal(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def recall(key: str) -> bytes | None:
    with suppress(OSError, RuntimeError):
        if path := _path(key):
            with path.open("rb") as file:
                seal, code = file.read(_DIGEST_SIZE), file.read()
                if _is_private(os.fstat(file.fileno())) and seal == _seal(path, code):
                    return code
    return None


def keep(key: str, code: bytes) -> None:
    with suppress(OSError, RuntimeError):
        if path := _path(key):
            draft = path.with_suffix(f".{os.urandom(8).hex()}.kernel")
            try:
                draft.touch(mode=0o600, exist_ok=False)
                draft.write_bytes(_seal(path, code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            files = sorted(path.parent.glob("*.kernel"), key=os.path.getmtime)
            for old in files[:-_MOST_FILES]:
                old.unlink()
