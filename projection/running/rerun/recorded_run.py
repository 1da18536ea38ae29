"""Finds the model, points and assumptions that a workbook records for one product."""

import os
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.language.product import Product, members
from projection.readers import Points
from projection.readers.formats.detection import as_path
from projection.readers.formats.workbooks.xlsx import XlsxFile
from projection.running.config.assumptions import snapshot
from projection.running.config.file_hashes import absolute, sha256_of, sha256_of_classes
from projection.running.config.model_loader import load_product, template_folders
from projection.running.config.run_spec import ReviewWorkbook, Run
from projection.running.config.table_specs import places_of, with_places
from projection.running.execution.point_review import PointReview
from projection.running.preparation.prepared_run import prepare
from projection.running.rerun.edits import Edit, added_assumptions, point_edits
from projection.running.results.replay import AS_RECORDED, Entry
from projection.running.storage.input_snapshots import copied_table
from projection.running.storage.manifest import formulas_digest
from projection.version import exact_version


class RecordedRun:
    """One product's run."""

    def __init__(
        self,
        source: ReviewWorkbook,
        record: Entry,
        entry: Entry,
        points: Any,
        replaced: Collection[str],
    ) -> None:
        self.source, self.record, self.entry = source, record, entry
        self.notes: list[str] = []
        self.has_same_points = True
        self._label = f"{entry['label']}: " * bool(entry["label"])
        self._replaced = {name.removeprefix(f"{entry['label']}.") for name in replaced}
        # Before the model, so that a run that cannot start runs no code.
        found = self._points(points)
        self._base = Run(
            product=self._product(),
            points=found,
            name=f"{record['name'].removesuffix('_edited')}_edited",
            assumptions=entry["settings"],
            **{name: entry[name] for name in AS_RECORDED},
        ).assuming(dict(self._assumptions()))
        model = entry["model"]
        is_hashed_by_formulas = "source" in model and not source.model
        if is_hashed_by_formulas and (
            formulas_digest(prepare(self._base, by=entry["by"]).plan) != model["formulas_sha256"]
        ):
            raise self._stop("model file", model["source"], "has changed", "--model")
        if record["versions"]["build"] != exact_version():
            self._note(
                f"Another build of projection ({record['versions']['projection']}) wrote the "
                "workbook, so results may differ for that reason too."
            )

    def run(self, edits: Sequence[Edit]) -> Run:
        figures: defaultdict[str, dict[int, Any]] = defaultdict(dict)
        for edit in edits:
            if edit.product == self.entry["label"] and not edit.problem:
                figures[edit.name][edit.place] = edit.new
        given = {
            name: self._table(name, new) if name in self.entry["tables"] else new[0]
            for name, new in figures.items()
        }
        return self._base.assuming(given)

    def other_edits(self, book: XlsxFile, run: Run) -> Iterator[Edit]:
        """Those that only the model and its points can show."""
        own = [c for c in self.record["inputs"] if c["product"] == self.entry["label"]]
        listed = {*(cells["name"] for cells in own), *self.entry["assumptions"]}
        unlisted = {n for n, m in members(run.product).items() if m.kind == "assumption"} - listed
        for cells in own:
            if cells["name"] == "steps_per_year":
                yield from added_assumptions(book, cells["sheet"], unlisted)
        sheet, count = self.entry["points_shown"]
        if self.has_same_points and count:
            points = PointReview(prepare(run, by=self.entry["by"]), "polars").first(count)
            yield from point_edits(book, sheet, points)

    def _note(self, text: str) -> None:
        self.notes.append(text)
        warnings.warn(self._label + text, stacklevel=6)

    def _find(self, file: Entry, *others: Path) -> tuple[Path, str]:
        """Where a file is, and what has become of it if it is nowhere as it was."""
        places = [Path(file["path"]), *others]
        if file["relative"]:
            places.insert(0, absolute(self.source.path.parent / file["relative"]))
        present = [place for place in places if place.is_file()]
        if same := next((p for p in present if sha256_of(p) == file["sha256"]), None):
            return same, ""
        return (present[0], "has changed") if present else (Path(file["path"]), "is missing")

    def _stop(self, what: str, path: Path | str, problem: str, option: str) -> InputError:
        fix = f"To use it as it is now, add {option} {path}"
        return InputError(
            f"{self._label}{self.source.path.name} cannot be run: its {what} {path} {problem}. "
            + (fix if problem == "has changed" else f"Give its new place with {option} FILE.")
        )

    def _product(self) -> type[Product]:
        model, given = self.entry["model"], self.source.model
        name = model["class"].rpartition(".")[2]
        if given:
            spec, path = given, Path(given.partition(".py:")[0].removesuffix(".py") + ".py")
            is_same = (
                "file" in model and path.is_file() and sha256_of(path) == model["file"]["sha256"]
            )
            self.source.tell(f"{self._label}Model: {absolute(path) if path.is_file() else given}")
            if is_same and given.endswith(".py"):
                spec = f"{given}:{name}"
            elif not is_same:
                self._note(
                    "That is not the model that wrote the workbook. Its defaults may differ."
                )
            return load_product(spec, Path())
        if model.get("template") in template_folders():
            template = model["template"]
            product = load_product(f"{template}:{name}", Path())
            if sha256_of_classes(product) != self.entry["template_sha256"]:
                raise self._stop("template", template, "has changed", "--model")
            self.source.tell(f"{self._label}Model: the template {template}")
            return product
        if "file" not in model:
            if not (model.get("source") and Path(model["source"]).is_file()):
                raise InputError(
                    f"{self._label}{name} was defined in a notebook or a script, or its module has "
                    "moved. Give a file that defines it, with --model FILE."
                )
            self.source.tell(f"{self._label}Model: {model['source']}")
            return load_product(f"{model['source']}:{name}", Path())
        path, problem = self._find(model["file"])
        if problem:
            raise self._stop("model file", path, problem, "--model")
        for file in model["imported"]:
            beside = path.parent / os.path.relpath(file["path"], Path(model["file"]["path"]).parent)
            if not beside.is_file() or sha256_of(beside) != file["sha256"]:
                raise InputError(
                    f"{self._label}{beside}, which the model imports, has changed or is missing. "
                    f"To run the model as it is now, add --model {path}"
                )
        self.source.tell(f"{self._label}Model: {path}")
        return load_product(f"{path}:{name}", Path())

    def _points(self, given: Any) -> Points:
        """Other points take the options, and the joined tables, of those that they replace."""
        parts = self.entry["points"]
        files = [part for part in parts if "on" not in part["options"]]
        if given is None:
            return Points([self._recorded_points(part) for part in parts])
        sources = given if isinstance(given, list | tuple) else [given]
        paths = [as_path(source) for source in sources]
        hashes = [sha256_of(path) if path and path.is_file() else None for path in paths]
        if hashes != [part.get("file", {}).get("sha256", "") for part in files]:
            self.has_same_points = False
            self._note("The points are not those that the workbook shows.")
        if isinstance(given, Points):
            return given
        joined = list(takewhile(lambda part: "on" in part["options"], parts[1:]))
        found = []
        for number, source in enumerate(sources):
            options = files[number if len(files) == len(sources) else 0]["options"]
            found += [Points(source, **options), *map(self._recorded_points, joined)]
        points: Points = snapshot(Points(found))
        return points

    def _recorded_points(self, part: Entry) -> Points:
        if "file" not in part:
            copy = f", such as {part['copy']} in the run's folder" if "copy" in part else ""
            raise InputError(
                f"{self._label}The points were given in Python as a frame. Give a file with "
                f"--points{copy}."
            )
        folder, name = PureWindowsPath(part["file"]["path"]).parts[-2:]
        samples = next(iter(template_folders().values())).parents[1]
        path, problem = self._find(
            part["file"], self.source.path.parent / name, samples / folder / name
        )
        if problem and "on" in part["options"]:
            raise InputError(
                f"{self._label}The table {path}, which is joined to the points, {problem}. Put the "
                f"original beside {self.source.path.name}."
            )
        if problem:
            raise self._stop("file of points", path, problem, "--points")
        self.source.tell(f"{self._label}Points: {path}")
        return Points(path, **part["options"])

    def _assumptions(self) -> Iterator[tuple[str, object]]:
        """Each as the run gave it, or else the workbook's copy of its table."""
        for name, recorded in self.entry["assumptions"].items():
            found = {text: self._find(file) for text, file in recorded.get("files", {}).items()}
            lost = [f"{path} {problem}" for path, problem in found.values() if problem]
            if "given" in recorded and not lost:
                places = places_of({text: path for text, (path, _) in found.items()})
                yield name, with_places(recorded["given"], places)
            elif name in self.entry["tables"]:
                if lost:
                    self._note(f"{lost[0]}, so {name} has the rates that the workbook shows.")
                yield name, self._table(name, {})
            elif name not in (*self._replaced, *self.entry.get("unused_assumptions", ())):
                raise InputError(
                    f"{self._label}The workbook does not hold all of {name}, and "
                    f"{lost[0] if lost else 'it was given in Python'}. "
                    f"Give it with --set {name}=FILE."
                )

    def _table(self, name: str, edited: Mapping[int, float]) -> object:
        copy = self.entry["tables"][name]
        table = copied_table(
            pl.DataFrame(copy["frame"]), f"{name} in {self.source.path.name}", copy["rules"]
        )
        figures = table._figures.copy()
        figures[list(edited)] = list(edited.values())
        return table._with_figures(figures)
