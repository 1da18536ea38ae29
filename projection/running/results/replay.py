"""Rebuilds a run from its manifest, once its inputs are known to be the same."""

import sys
from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.language.product import Product
from projection.readers import Points
from projection.running.config.file_hashes import sha256_of
from projection.running.config.model_loader import load_product
from projection.running.config.run_spec import Run
from projection.running.config.table_specs import places_of, with_places
from projection.running.preparation.prepared_run import Prepared, prepare
from projection.running.results.multi_product import rows_of
from projection.running.results.sample_check import compare_sample
from projection.running.storage.input_snapshots import copied_table
from projection.running.storage.manifest import formulas_digest
from projection.running.storage.stored_folder import StoredFolder
from projection.version import exact_version

Entry = Mapping[str, Any]
_SAMPLE = 100


class NoModel(InputError):
    """The product was defined in a notebook or a script, so no file can be run for it."""


def input_files(entry: Entry) -> Iterator[tuple[str, Entry]]:
    """Each file that a product read, with what it was for."""
    model = entry["model"]
    for file in [model["file"], *model["imported"]] if "file" in model else ():
        yield "model", file
    yield from (("points", part["file"]) for part in entry["points"] if "file" in part)
    for name, given in entry["assumptions"].items():
        yield from ((name, file) for file in given.get("files", {}).values())


def located(file: Entry, folder: Path) -> Path:
    """Beside the output folder as it was, in case both have moved, or else where it was."""
    beside = (folder / file["relative"]).resolve() if file["relative"] else None
    return beside if beside and beside.is_file() else Path(file["path"])


def problem_with(file: Entry, folder: Path) -> str | None:
    try:
        return None if sha256_of(located(file, folder)) == file["sha256"] else "has changed"
    except FileNotFoundError:
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def restored(store: StoredFolder, entry: Entry) -> Prepared:
    """One product of a stored run. It is rejected if it would not give the stored figures."""
    prepared, is_same = prepared_again(described(store, entry, None), store, entry)
    if not is_same:
        _, differences = compare_sample(prepared, *stored_values(store, entry), "polars", _SAMPLE)
        if differences:
            raise InputError(
                f"The run in {store.folder} cannot be repeated: {differences[0]} in this release. "
                f"It was made with projection {store.manifest['versions']['projection']}."
            )
    return prepared


def stored_values(store: StoredFolder, entry: Entry) -> tuple[pl.LazyFrame, list[str]]:
    """One product's rows of values.parquet, and which of their columns are values."""
    rows = rows_of(store.scan("values"), entry, "values")
    labels = ("point_id", *store.manifest.get("options", {}).get("by", ()))
    return rows, [name for name in rows.collect_schema() if name not in labels]


def described(store: StoredFolder, entry: Entry, product: type[Product] | None) -> Run:
    """The run as the manifest has it. Its files are checked, but not yet its formulas."""
    folder = store.folder
    for _, file in input_files(entry):
        if problem := problem_with(file, folder):
            raise InputError(
                f"The run in {folder} cannot be repeated: {located(file, folder)} {problem} since."
            )
    run = Run(
        product=product or _product(entry["model"], folder),
        points=Points([_points(store, part) for part in entry["points"]]),
        name=store.manifest["name"],
        assumptions=entry["settings"],
        **{name: entry[name] for name in AS_RECORDED},
    )
    return run.assuming({n: _given(store, n, each) for n, each in entry["assumptions"].items()})


AS_RECORDED = ("label", "steps_per_year", "valuation_date", "skip_bad_points", "scenarios", "seed")


def prepared_again(run: Run, store: StoredFolder, entry: Entry) -> tuple[Prepared, bool]:
    """The run, and whether its formulas have the stored hash.

    Another release may trace the same file or template into other formulas, with the same results.
    """
    manifest, model = store.manifest, entry["model"]
    prepared = prepare(run, by=(manifest.get("options") or manifest["scenarios"])["by"])
    is_same = formulas_digest(prepared.plan) == model["formulas_sha256"]
    is_other_release = manifest["versions"].get("build") != exact_version()
    if not (is_same or is_other_release):
        raise InputError(
            f"The run in {store.folder} cannot be repeated: the formulas of "
            f"{prepared.plan.product} have changed since."
        )
    return prepared, is_same


def _product(model: Entry, folder: Path) -> type[Product]:
    name = model["class"]
    if "template" in model:
        return load_product(f"{model['template']}:{name}", folder)
    if "file" in model:
        return load_product(f"{located(model['file'], folder)}:{name}", folder)
    module: object = sys.modules.get(model["module"])
    found = reduce(lambda within, part: getattr(within, part, None), name.split("."), module)
    if isinstance(found, type) and issubclass(found, Product):
        return found
    if model["source"] and name.isidentifier() and Path(model["source"]).is_file():
        return load_product(f"{model['source']}:{name}", folder)
    raise NoModel(
        f"{name} was defined in a notebook or a script. Define it again there, and call "
        f"projection.verify with product={name.rpartition('.')[2]}."
    )


def _points(store: StoredFolder, part: Entry) -> Points:
    if "file" in part:
        return Points(located(part["file"], store.folder), **part["options"])
    return Points(_copy(store, part, "The points were"), **part["options"])


def _given(store: StoredFolder, name: str, recorded: Entry) -> object:
    if "given" not in recorded:
        frame = pl.read_parquet(_copy(store, recorded, f"{name} was"), glob=False)
        return copied_table(frame, recorded.get("table", {}).get("name", name), recorded["rules"])
    places = {text: located(file, store.folder) for text, file in recorded.get("files", {}).items()}
    return with_places(recorded["given"], places_of(places))


def _copy(store: StoredFolder, recorded: Entry, subject: str) -> Path:
    if "copy" not in recorded:
        raise InputError(
            f"The run in {store.folder} cannot be repeated. "
            f"{subject} given in Python, not in a file."
        )
    return store.path(recorded["copy"])
