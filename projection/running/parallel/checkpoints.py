"""Finished pieces of work, kept on disk so that a killed run can carry on."""

import io
import json
import os
import shutil
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.plan.ir.program import Floats

_IDENTITY = "identity.json"
_SUFFIX = ".part"


@dataclass(frozen=True)
class Checkpoints:
    """A folder of pieces, by key. It can be pickled, so that a worker saves its own."""

    folder: Path

    @classmethod
    def open(cls, root: Path, identity: Mapping[str, object], *, resume: bool) -> "Checkpoints":
        """`identity` names all that the pieces depend on, in the user's words."""
        wanted = json.loads(json.dumps(identity, default=str))
        for file in root.glob(f"*/{_IDENTITY}") if resume else ():
            if any(file.parent.glob(f"*{_SUFFIX}")):
                _require_same(file, wanted)
                return cls(file.parent)
        shutil.rmtree(root, ignore_errors=True)
        # A new name, since the workers of a killed run may still be writing under the old one.
        folder = root / os.urandom(6).hex()
        folder.mkdir(parents=True)
        (folder / _IDENTITY).write_text(json.dumps(wanted), encoding="utf-8")
        return cls(folder)

    @property
    def marker(self) -> Path:
        """A file by which a worker can tell that it sees this folder."""
        return self.folder / _IDENTITY

    def save(self, key: str, content: object) -> None:
        """`content` is what JSON holds, with frames and arrays. Floats come back to the bit."""
        bodies: list[bytes] = []

        def set_aside(item: pl.DataFrame | Floats) -> dict[str, object]:
            if isinstance(item, np.ndarray):
                bodies.append(item.tobytes())
                return {"#bytes": len(bodies[-1]), "shape": item.shape}
            bodies.append(item.write_ipc(None).getvalue() if item.width else b"")
            return {"#bytes": len(bodies[-1])}

        pieces = [json.dumps(content, default=set_aside).encode() + b"\n", *bodies]
        checksum = 0
        for piece in pieces:
            checksum = zlib.crc32(piece, checksum)
        draft = self.folder / f"{key}.{os.urandom(6).hex()}"
        with draft.open("wb") as file:
            file.writelines([checksum.to_bytes(4), *pieces])
        try:
            draft.replace(self.folder / f"{key}{_SUFFIX}")
        except PermissionError:
            # On Windows, while the same piece from another worker is being read.
            draft.unlink()

    def load(self, key: str) -> Any:
        """None if the piece is absent, or was cut short by a power failure."""
        try:
            content = (self.folder / f"{key}{_SUFFIX}").read_bytes()
        except FileNotFoundError:
            return None
        if len(content) < 5 or zlib.crc32(memoryview(content)[4:]) != int.from_bytes(content[:4]):
            return None
        file = io.BytesIO(content)
        file.seek(4)

        def restore(entry: dict[str, Any]) -> object:
            if "#bytes" not in entry:
                return entry
            body = file.read(entry["#bytes"])
            if "shape" in entry:
                return np.frombuffer(body).reshape(entry["shape"])
            return pl.read_ipc(body) if body else pl.DataFrame()

        return json.loads(file.readline(), object_hook=restore)


def _require_same(file: Path, wanted: Mapping[str, object]) -> None:
    try:
        before = json.loads(file.read_text(encoding="utf-8"))
    except ValueError:
        before = {}
    if changed := [name for name in {**before, **wanted} if before.get(name) != wanted.get(name)]:
        raise CannotResume(
            f"The run cannot be resumed, because these have changed since it stopped: "
            f"{', '.join(changed)}. Put them back, or run without --resume to start afresh."
        )


class CannotResume(InputError):
    """The pieces belong to another run, and are kept for it."""
