"""Finds a product: a template by its name, or a class in a user's file."""

import linecache
import re
import sys
import traceback
from dataclasses import dataclass
from importlib import import_module
from itertools import count
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from projection.errors import InputError, ModelError, ProjectionError, suggest
from projection.language.product import Product
from projection.running.config.file_hashes import InputFile
from projection.running.config.import_hook import importing_from

_TEMPLATES = "projection.templates"
_FILE = re.compile(r"(?P<file>.+\.py)(?::(?P<name>\w+))?", re.I)
_numbers = count(1)


@dataclass(frozen=True)
class ModelFiles:
    """A model file, and the modules beside it that it imported."""

    main: InputFile
    imported: tuple[InputFile, ...] = ()


_FILES: WeakKeyDictionary[type[Product], ModelFiles] = WeakKeyDictionary()


def template_folders() -> dict[str, Path]:
    root = Path(import_module(_TEMPLATES).__path__[0])
    return {file.parent.name: file.parent for file in sorted(root.glob("*/model.py"))}


def template_name(product: type[Product]) -> str | None:
    found = re.fullmatch(rf"{_TEMPLATES}\.(\w+)\.model", product.__module__)
    return found[1] if found else None


def model_files(product: type[Product]) -> ModelFiles | None:
    """The files that `load_product` ran to define the product."""
    return _FILES.get(product)


def load_product(spec: object, folder: Path) -> type[Product]:
    """`spec` is a template's name, "model.py" or "model.py:ClassName"."""
    if not isinstance(spec, str):
        raise InputError(f'product cannot be {spec!r}. Write product = "term" or "model.py".')
    if found := _FILE.fullmatch(spec):
        from projection.readers.model_points.spec import in_folder

        path = in_folder(folder, Path(found["file"]).expanduser())
        return _product_in(_import_file(path), found["name"], path.name)
    template, _, name = spec.partition(":")
    if template not in (known := template_folders()):
        own = [file.name for file in folder.glob("*.py")]
        raise InputError(
            f"The product {spec!r} is neither a template nor a .py file. "
            f"{suggest(spec, [*known, *own])}"
        )
    module = import_module(f"{_TEMPLATES}.{template}.model")
    return _product_in(module, name or _defined(module)[-1].__name__, template)


def _products(module: ModuleType) -> dict[str, type[Product]]:
    return {
        name: each
        for name, each in vars(module).items()
        if isinstance(each, type) and issubclass(each, Product) and each is not Product
    }


def _defined(module: ModuleType) -> list[type[Product]]:
    own = (each for each in _products(module).values() if each.__module__ == module.__name__)
    return list(dict.fromkeys(own))


def _product_in(module: ModuleType, name: str | None, file: str) -> type[Product]:
    products = _products(module)
    if name:
        # A manifest has the class's own name, whatever the file calls it.
        known = {each.__qualname__: each for each in products.values()} | products
        if name not in known:
            raise InputError(f"{file} has no product {name!r}. {suggest(name, products)}")
        return known[name]
    found = _defined(module) or list(products.values())
    whole = [p for p in found if hasattr(p, "last_step") and not p.__name__.startswith("_")]
    found = whole or found
    if not found:
        raise ModelError(f"{file} defines no product. Start one with: class MyProduct(Product):")
    if len(found) > 1:
        raise InputError(
            f"{file} defines {', '.join(each.__name__ for each in found)}. Say which to run, "
            f'as in product = "{file}:{found[-1].__name__}".'
        )
    return found[0]


def _import_file(path: Path) -> ModuleType:
    """The file is run afresh each time, so that an edit always counts."""
    from projection.readers.formats.detection import reading

    file = InputFile.at(path)
    with reading(path):
        code = path.read_bytes()
    module = ModuleType(f"_projection_model_{next(_numbers)}")
    module.__file__ = str(file.path)
    sys.modules[module.__name__] = module
    linecache.checkcache()
    try:
        with importing_from(file.path.parent) as finder:
            exec(compile(code, file.path, "exec", dont_inherit=True), vars(module))
    except ProjectionError:
        raise
    except (Exception, SystemExit) as error:
        raise _load_error(error, file.path) from None
    files = ModelFiles(file, tuple(finder.files[name] for name in sorted(finder.files)))
    for product in _products(module).values():
        if product.__module__ in (module.__name__, *finder.names):
            _FILES[product] = files
    return module


def _load_error(error: BaseException, path: Path) -> ModelError:
    file, line, message = str(path), 1, str(error)
    if isinstance(error, SyntaxError):
        file, line, message = error.filename or file, error.lineno or 1, error.msg
    else:
        for frame, number in traceback.walk_tb(error.__traceback__):
            if Path(frame.f_code.co_filename).parent == path.parent:
                file, line = frame.f_code.co_filename, number
    message = f"{type(error).__name__}: {message.rstrip('.')}."
    if isinstance(error, NameError) and error.name in import_module("projection").__all__:
        message += f" Add at the top of the file: from projection import {error.name}"
    elif isinstance(error, NameError) and error.name == "date":
        message += " Add at the top of the file: from datetime import date"
    code = linecache.getline(file, line).strip()
    return ModelError(
        "\n".join(filter(None, [f"{file}, line {line}:", code and f"    {code}", message]))
    )
