"""Run files, and the same description given in Python."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from projection.errors import InputError, ModelError, suggest
from projection.language.members import Assumption, Setting
from projection.language.product import Product, members
from projection.readers import Points, points_from_spec
from projection.readers.model_points.spec import in_folder
from projection.running.config.assumptions import Written, snapshot
from projection.running.config.file_hashes import InputFile, absolute
from projection.running.config.model_loader import load_product, template_folders
from projection.running.config.run_spec import RUN_SETTINGS, Run
from projection.running.config.toml import read_toml

_OWN = ("product", "points", "assumptions")
_KEYS = (*_OWN, *RUN_SETTINGS, "products", "cases", "market")

Target = type[Product] | str | PathLike[str]


def describe(
    target: Target,
    points: Any = None,
    changes: Mapping[str, object] | str | PathLike[str] | None = None,
    *,
    only: str | None = None,
    skip_bad_points: bool = False,
    **shared: object,
) -> tuple[Run, ...]:
    """A run for each product of `target`: a class, a run file, a template's name or a model file.

    `points` replaces the run file's. `changes` and `shared` prevail over its assumptions and its
    top-level values, and paths in them start from the working folder. `only` picks one product.
    `changes` may be the path of a workbook that holds them.
    """
    if not isinstance(changes, Mapping | str | PathLike | None):
        raise InputError('Give the assumptions by name, as in {"earned_rate": 0.05}.')
    stated: dict[str, Any] = {name: value for name, value in shared.items() if value is not None}
    stated["skip_bad_points"] = skip_bad_points
    if isinstance(target, str | PathLike) and ".py" not in Path(target).suffix.lower():
        return _from_file(find_run_file(target), points, changes, only, stated)
    product = _product(target)
    if points is None:
        raise InputError(f"{product.__name__} needs model points: a file or a frame.")
    stated["basis_workbooks"] = _workbooks([changes], Path())
    changes = _by_name(changes, {"": product}, Path())
    stated = _take_run_settings(changes, [product]) | stated
    run = Run(product=product, points=_points(points), name=product.__name__, **stated)
    return (_unambiguous(run.assuming(changes), ()),)


def amended(
    runs: Sequence[Run], changes: Mapping[str, object], stated: Mapping[str, Any]
) -> list[Run]:
    """Runs with other assumptions and top-level values, given as to `describe`."""
    changes, products = dict(changes), {run.label: run.product for run in runs}
    stated = _take_run_settings(changes, products.values()) | dict(stated)
    own = _by_product(changes, products)
    return [_unambiguous(replace(run, **stated).assuming(own[run.label]), changes) for run in runs]


def only_run(runs: Sequence[Run]) -> Run:
    """For work that takes one product at a time."""
    if runs[1:]:
        raise InputError(
            f"{runs[0].name} has several products: {', '.join(run.label for run in runs)}. "
            f"Choose one, as in --product {runs[0].label}."
        )
    return runs[0]


def find_run_file(given: str | PathLike[str]) -> Path:
    """A file, a folder that holds run.toml, or failing those a template's sample run."""
    path = Path(given).expanduser()
    templates = template_folders()
    places = [path, path / "run.toml"]
    if str(given) in templates:
        places.append(templates[str(given)] / "run.toml")
    if found := next((place for place in places if place.is_file()), None):
        if found.suffix.lower() in (".csv", ".xlsx", ".parquet"):
            raise InputError(f"{path} is data, not a run file. Give it with --points.")
        return absolute(found)
    if path.is_dir():
        raise InputError(f"The folder {path} has no run.toml. Name the run file.")
    beside = [file.name for file in sorted(path.parent.glob("*.toml*"))]
    known = beside if path.suffix or len(path.parts) > 1 else [*beside, *templates]
    hint = suggest(path.name, known) if known else f"It was looked for in {absolute(path).parent}."
    raise InputError(f"There is no run file or template {str(given)!r}. {hint}")


def _points(given: Any) -> Points:
    points: Points = snapshot(given if isinstance(given, Points) else Points(given))
    return points


def _product(target: object) -> type[Product]:
    if isinstance(target, str | PathLike):
        return load_product(str(target), Path())
    if isinstance(target, type) and issubclass(target, Product):
        return target
    if isinstance(target, type):
        name = target.__name__
        raise ModelError(f"{name} is not a product. Start it with: class {name}(Product):")
    raise InputError(
        "A run starts with a product's class, a run file or a template's name, "
        f"not a {type(target).__name__}."
    )


def _from_file(
    path: Path,
    points: Any,
    given_changes: Any,
    only: str | None,
    stated: Mapping[str, Any],
) -> tuple[Run, ...]:
    data = read_toml(path)
    _reject_unknown(data, _KEYS, path.name)
    entries = _entries(data, path.name)
    products = {label: load_product(e["product"], path.parent) for label, e in entries.items()}
    books = {
        label: _workbooks([data.get("assumptions"), entry.get("assumptions")], path.parent)
        + _workbooks([given_changes], Path())
        for label, entry in entries.items()
    }
    common = _assumptions(data, products, path.name, path.parent) if "products" in data else {}
    _reject_undeclared([name for name in common if "." not in name], products, f"{path.name}: ")
    shares, changes = _by_product(common, products), _by_name(given_changes, products, Path())
    stated = _take_run_settings(changes, products.values()) | dict(stated)
    own_changes = _by_product(changes, products)
    if only is not None:
        if only not in entries:
            raise InputError(
                f"{path.name} lists no product {only!r}. {suggest(only, filter(None, entries))}"
            )
        entries = {only: entries[only]}
    if points is not None and len(entries) > 1:
        raise InputError(
            f"{path.name} has several products, each with its own points. To give other points, "
            f"choose one product, as in --product {next(iter(entries))}."
        )
    shared = {name: data[name] for name in RUN_SETTINGS if name in data} | dict(stated)
    runs = []
    for label, entry in entries.items():
        product, place = products[label], f"{path.name}, {label}" if label else path.name
        if "points" not in entry and points is None:
            raise InputError(f'{place} names no model points. Add points = "points.csv".')
        own = points_from_spec(entry["points"], path.parent) if "points" in entry else points
        run = Run(
            product=product,
            points=_points(own),
            name=path.parent.name if path.stem == "run" and path.parent.name else path.stem,
            label=label if len(entries) > 1 else "",
            file=path,
            cases=_section(data, "cases", path.name),
            market=_section(data, "market", path.name),
            basis_workbooks=books[label],
            **shared,
        )
        basis = shares[label] | _assumptions(entry, {"": product}, place, path.parent)
        kept = {name: given for name, given in basis.items() if name not in own_changes[label]}
        # What is replaced is not read, since its file may be absent, but its options are kept.
        unread = {name: Written(basis[name], path.parent) for name in basis.keys() - kept}
        run = replace(run, written=unread).assuming(kept, path.parent)
        run = _unambiguous(run.assuming(own_changes[label]), changes)
        runs.append(run if points is None else run.on_points(points))
    return tuple(runs)


def _entries(data: Mapping[str, Any], file: str) -> dict[str, Mapping[str, Any]]:
    """Each product's part of the file, by its label. A single product has none."""
    if "products" not in data:
        if "product" not in data:
            _reject_misplaced(data.get("assumptions"), (), file)
            raise InputError(f'{file} names no product. Add product = "model.py", or a template.')
        return {"": data}
    listed = data["products"]
    if not (isinstance(listed, Mapping) and listed and all(listed)) or not all(
        isinstance(entry, Mapping) for entry in listed.values()
    ):
        raise InputError(f"{file}: give each product a section, such as [products.term].")
    for key in ("product", "points"):
        if key in data:
            raise InputError(f"{file} lists products, so {key} belongs in each one's section.")
    for label, entry in listed.items():
        if common := next((key for key in entry if key in RUN_SETTINGS), None):
            raise InputError(
                f"{file}, {label}: {common} is the same for all the products, so that their "
                "totals add up. Put it at the top of the file."
            )
        _reject_unknown(entry, _OWN, f"{file}, {label}")
    return {label: {"product": label, **entry} for label, entry in listed.items()}


def _section(data: Mapping[str, Any], key: str, place: str) -> dict[str, Any]:
    section = data.get(key, {})
    if not isinstance(section, Mapping):
        raise InputError(f"{place}: {key} is a section. Write [{key}] on a line of its own.")
    return dict(section)


def _assumptions(
    data: Mapping[str, Any], products: Mapping[str, type[Product]], place: str, folder: Path
) -> dict[str, Any]:
    given = data.get("assumptions")
    if isinstance(given, str):
        return _by_name(given, products, folder)
    _reject_misplaced(given, products.values(), place)
    return _section(data, "assumptions", place)


def _workbooks(sections: Sequence[object], folder: Path) -> tuple[InputFile, ...]:
    """The workbooks among some sections of assumptions, as they stand before they are read."""
    paths = (Path(each).expanduser() for each in sections if isinstance(each, str | PathLike))
    return tuple(InputFile.at(in_folder(folder, path)) for path in dict.fromkeys(paths))


def _by_name(given: Any, products: Mapping[str, type[Product]], folder: Path) -> dict[str, Any]:
    """Assumptions as they were given, or from the workbook that holds them."""
    if not isinstance(given, str | PathLike):
        return dict(given or {})
    from projection.running.config.basis_workbook import read_basis_workbook

    declared = {
        written: members(product)[name]
        for label, product in products.items()
        for name in _declared(product)
        for written in (name, f"{label}.{name}" if label else name)
    }
    return read_basis_workbook(in_folder(folder, Path(given).expanduser()), declared)


def _reject_misplaced(section: object, products: Collection[type[Product]], place: str) -> None:
    given = section if isinstance(section, Mapping) else {}
    for name in ("product", "points", *RUN_SETTINGS):
        if name in given and not any(name in _declared(product) for product in products):
            raise InputError(f"{place}: {name} is no assumption. Move it above [assumptions].")


def _take_run_settings(
    changes: dict[str, object], products: Collection[type[Product]]
) -> dict[str, Any]:
    """Take `seed` and the like out of the changes, unless a product declares that name itself."""
    given = [name for name in RUN_SETTINGS if name in changes]
    return {n: changes.pop(n) for n in given if not any(n in _declared(p) for p in products)}


def _unambiguous(run: Run, changes: Collection[str]) -> Run:
    """A product may have its own `seed` or `scenarios`, but one must not pass for the other."""
    for name in ("scenarios", "seed"):
        is_stated = getattr(run, name) is not None
        meant_for_product = is_stated and not run.is_stochastic and name not in run.assumptions
        meant_for_run = not is_stated and run.is_stochastic and name in changes
        if (meant_for_product or meant_for_run) and name in _declared(run.product):
            raise InputError(
                f"{name} is both an assumption of {run.product.__name__} and a setting of "
                "stochastic runs. Give the product's among the assumptions, and the run's at the "
                f"top of the run file or as the argument {name}=."
            )
    return run


def _reject_unknown(data: Mapping[str, Any], known: Sequence[str], place: str) -> None:
    for key in data:
        if key not in known:
            hint = suggest(key, known)
            if not hint.startswith("Did"):
                hint += " An assumption goes under the line [assumptions]."
            raise InputError(f"{place}: a run file has no key {key!r} here. {hint}")


def _declared(product: type[Product]) -> list[str]:
    return [n for n, member in members(product).items() if isinstance(member, Assumption | Setting)]


def _reject_undeclared(
    names: Collection[str], products: Mapping[str, type[Product]], place: str
) -> None:
    known = [name for product in products.values() for name in _declared(product)] if names else []
    for name in names:
        if name not in known:
            raise InputError(
                f"{place}None of the products has an assumption or setting {name!r}. "
                f"{suggest(name, known)}"
            )


def _by_product(
    changes: Mapping[str, object], products: Mapping[str, type[Product]]
) -> dict[str, dict[str, object]]:
    """A change goes to every product that declares it, or as `label.name` to one."""
    if "" in products:
        return {"": dict(changes)}
    _reject_undeclared([name for name in changes if "." not in name], products, "")
    found = {
        label: {name: given for name, given in changes.items() if name in _declared(product)}
        for label, product in products.items()
    }
    for dotted, given in changes.items():
        label, dot, name = dotted.rpartition(".")
        if label == "market" and label not in products:
            for own in found.values():
                own[dotted] = given
            continue
        if dot and label not in products:
            raise InputError(f"The run has no product {label!r}. {suggest(label, products)}")
        if dot:
            found[label][name] = given
    return found
