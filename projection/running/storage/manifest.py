"""What manifest.json says of a run's inputs. See docs/reference/output-folder.md."""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from datetime import UTC, date, datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from projection.errors import InputError, OutputError
from projection.language.nodes import Node, walk
from projection.language.product import Product
from projection.plan import Plan
from projection.readers import tidy_name
from projection.readers.formats.detection import as_path
from projection.running.config.assumptions import is_generated
from projection.running.config.file_hashes import InputFile, absolute, relative
from projection.running.config.model_loader import model_files, template_name
from projection.running.config.run_spec import Run
from projection.running.preparation.prepared_run import Prepared
from projection.running.storage.atomic_commit import FORMAT, read_manifest
from projection.running.storage.input_snapshots import as_frame, frame_digest
from projection.tables import Table
from projection.version import __version__

Entry = dict[str, Any]


def new_manifest(kind: str, name: str, engine: str, products: Sequence[Entry]) -> Entry:
    """`kind` is the command. `products` come from `record_inputs`. Callers add their results."""
    loaded = (sys.modules.get(each) for each in ("polars", "numpy", "llvmlite", "distributed"))
    return {
        "written_by": "projection",
        "format": FORMAT,
        "kind": kind,
        "name": name,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "engine": engine,
        "versions": {
            "projection": __version__,
            "python": platform.python_version(),
            **{module.__name__: module.__version__ for module in loaded if module},
        },
        "machine": f"{platform.system()} {platform.machine()}",
        "products": list(products),
    }


def record_inputs(prepared: Prepared, folder: Path | None) -> Entry:
    """One product's model, points and basis, with hashes. Call it before reading the points.

    With no output `folder` the record may be made long after the run, so a file that has changed
    since gets no hash.
    """
    run, plan = prepared.run, prepared.plan
    folder = absolute(folder) if folder else None
    books = [_file(file, folder) for file in run.basis_workbooks]
    return {
        "label": run.label,
        "run_file": str(run.file) if run.file else None,
        "model": _model(run.product, plan, folder),
        "points": _points(prepared, folder),
        "steps_per_year": run.steps_per_year,
        "valuation_date": plain(run.valuation_date),
        "skip_bad_points": run.skip_bad_points,
        "scenarios": plain(run.scenarios),
        "seed": plain(run.seed),
        "settings": dict(plan.settings),
        "assumptions": {
            name: _assumption(run, plan, name, folder)
            for name in run.assumptions
            if name not in plan.settings
        },
        **({"basis_workbooks": books} if books else {}),
        **prepared.remarks(),
        **({"workbook": run.workbook} if run.workbook else {}),
    }


def identity(manifest: Entry, **choices: object) -> dict[str, object]:
    """All that a run's checkpoints depend on. `choices` are the options that shape them."""
    found: dict[str, object] = {
        "the command": manifest["kind"],
        "the engine": manifest["engine"],
        "the release of projection": __version__,
        "the products": [entry["label"] for entry in manifest["products"]],
        **{name: plain(choice) for name, choice in choices.items()},
    }
    shared = ("steps_per_year", "valuation_date", "skip_bad_points", "scenarios", "seed")
    labels = [entry["label"] for entry in manifest["products"]]
    for place, (label, entry) in enumerate(zip(labels, manifest["products"], strict=True)):
        # A sweep has the same product on several sets of points, and a diff has it in both runs.
        of = f" of {label}" * bool(label) + f" ({place + 1})" * (label in labels[:place])
        found |= {f"{name}{of}": entry[name] for name in shared}
        found[f"the model{of}"] = _placeless(entry["model"])
        found[f"the points{of}"] = _placeless(entry["points"])
        for name, given in (entry["settings"] | entry["assumptions"]).items():
            found[f"{name}{of}"] = _placeless(given)
    return found


def plain(value: Any) -> Any:
    """A value in the types that JSON has."""
    if isinstance(value, Mapping):
        return {str(key): plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(part) for part in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Real):
        return float(value)
    return str(value) if isinstance(value, date | os.PathLike) else repr(value)


def formulas_digest(plan: Plan) -> str:
    """A hash of what the formulas calculate, wherever and however they were written."""
    digest = hashlib.sha256()
    numbers: dict[Node | None, int] = {None: 0}
    seen: set[Node] = set()
    for name, d in plan.definitions.items():
        for node in walk(*d.roots, seen=seen):
            numbers[node] = len(numbers)
            shape = [node.op, node.attr, [numbers[arg] for arg in node.args]]
            digest.update(json.dumps(shape, default=_ordered).encode())
        roots = [numbers[root] for root in (d.formula, d.opening, d.closing)]
        digest.update(repr((name, d.kind, d.summed, d.internal, roots)).encode())
    digest.update(repr((plan.weight, list(plan.inputs.values()))).encode())
    return digest.hexdigest()


def _ordered(value: object) -> object:
    return sorted(value) if isinstance(value, frozenset | set) else repr(value)


def _placeless(entry: Any) -> Any:
    if isinstance(entry, dict):
        places = ("path", "relative", "source")
        return {key: _placeless(part) for key, part in entry.items() if key not in places}
    return [_placeless(part) for part in entry] if isinstance(entry, list) else entry


def _file(file: InputFile, folder: Path | None) -> Entry:
    """The relative path finds the file after it and the output folder have moved together."""
    try:
        digest = file.sha256
    except InputError:
        if folder:
            raise
        digest = "changed since the run"
    if file.path.parent == folder:
        _require_no_output(file.path, digest)
    way = relative(file.path, folder) if folder else None
    return {"path": str(file.path), "relative": way, "bytes": file.seen[0], "sha256": digest}


def _require_no_output(path: Path, digest: str) -> None:
    before = read_manifest(path.parent) or {"outputs": {}}
    for entry in (*before["outputs"].values(), *before.get("left_behind", {}).values()):
        if (entry["file"], entry["sha256"]) == (path.name, digest):
            raise OutputError(
                f"{path} is an input of this run, and would be replaced by its results. "
                "Choose another folder with --out, or copy the file elsewhere."
            )


def _model(product: type[Product], plan: Plan, folder: Path | None) -> Entry:
    entry: Entry = {"class": product.__qualname__, "formulas_sha256": formulas_digest(plan)}
    files = model_files(product)
    if template := template_name(product):
        entry["template"] = template
    elif files:
        entry["file"] = _file(files.main, folder)
        entry["imported"] = [_file(file, folder) for file in files.imported]
    else:
        # A script is never run again to find its product, but a module may be.
        module = sys.modules.get(product.__module__) if product.__module__ != "__main__" else None
        entry |= {"module": product.__module__, "source": getattr(module, "__file__", None)}
    return entry


def _points(prepared: Prepared, folder: Path | None) -> list[Entry]:
    files, entries = iter(prepared.files), []
    for source, options in prepared.run.points.parts():
        where = {"file": _file(next(files), folder)} if as_path(source) else _frame(source)
        entries.append({**where, "options": plain(options.stated)})
    return entries


def _frame(source: Any) -> Entry:
    return {"sha256": frame_digest(as_frame(source))}


def _assumption(run: Run, plan: Plan, name: str, folder: Path | None) -> Entry:
    given = run.assumptions[name]
    written = run.written.get(name)
    entry: Entry = {}
    if written and written.value is given:
        entry["given"] = plain(written.spec)
        entry["files"] = {text: _file(file, folder) for text, file in written.files.items()}
    elif isinstance(given, Real | list | tuple | np.ndarray | Mapping):
        entry["given"] = plain(given)
    elif is_generated(given) and hasattr(given, "spec"):
        entry["given"] = given.spec
    elif is_generated(given) and is_dataclass(given) and not isinstance(given, type):
        entry["given"] = {tidy_name(type(given).__name__): plain(asdict(given))}
    elif name in plan.numbers:
        entry["given"] = plan.numbers[name]
    else:
        entry["object"] = type(given).__name__
    table = given if isinstance(given, Table) else plan.tables.get(name)
    if table is not None and not is_generated(given):
        entry["table"] = {"name": table.name, "rows": len(table), "sha256": table.digest}
        entry["keys"] = dict(plan.bindings.get(name, {}))
        entry["notes"] = list(table.notes)
    return entry
