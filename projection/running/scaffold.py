"""Copies a template, with its tables and points, into a folder of the user's."""

import re
from pathlib import Path

from projection.actuarial.products.flat_source import flat_source
from projection.errors import InputError, OutputError, suggest
from projection.running.config.model_loader import load_product, template_folders
from projection.running.storage.output_folder import writing

_OUTSIDE = re.compile(r'(?<=")\.\./[^"\n]+(?=")')


def copy_template(name: str, folder: Path) -> list[str]:
    """The names of the files written. The copy reads nothing outside its folder but the library."""
    templates = template_folders()
    # A worked example stands beside the templates, and has run files but no model.
    root = next(iter(templates.values())).parent
    known = templates | {file.parent.name: file.parent for file in sorted(root.glob("*/*.toml"))}
    if name not in known:
        raise InputError(f"There is no template {name!r}. {suggest(name, known)}")
    source = known[name]
    files = {
        file.name: file.read_bytes()
        for file in sorted(source.iterdir())
        if file.is_file() and not file.name.startswith(("_", "."))
    }
    if name in templates:
        _make_self_contained(name, source, files)
    if taken := [file for file in files if (folder / file).exists()]:
        raise OutputError(
            f"{folder} already has {', '.join(taken)}. Nothing was copied. Choose a new folder."
        )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            (folder / file).write_bytes(content)
    return sorted(files)


def _make_self_contained(name: str, source: Path, files: dict[str, bytes]) -> None:
    """The model is written out whole, and files from outside the template's folder come in."""

    def brought_in(path: re.Match[str]) -> str:
        file = source / path[0]
        own = "points.csv" if file.stem == name else file.name
        own = own if files.get(own) in (None, file.read_bytes()) else f"{file.parent.name}_{own}"
        files[own] = file.read_bytes()
        return own

    template = load_product(name, source)
    files["model.py"] = flat_source(template).encode()
    product = f'product = "model.py:{template.__name__}"'
    if len(re.findall(rb"^class ", files["model.py"], re.M)) == 1:
        product = 'product = "model.py"'
    for file in [each for each in files if each.endswith(".toml")]:
        text = _OUTSIDE.sub(brought_in, files[file].decode())
        files[file] = re.sub(rf'^product\s*=\s*"{name}"', product, text, flags=re.M).encode()
