"""The modules beside a model file, which are read afresh with it and then forgotten."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from projection.running.config.file_hashes import InputFile

_NEVER_REPLACED = {"projection", "__main__", *sys.stdlib_module_names}


class _UncachedLoader(SourceFileLoader):
    """Python's cache of compiled files would miss an edit that keeps the size and the second."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


class LocalModuleFinder:
    """An import hook. `files` has each module's file as it stood just before it was read."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.names: set[str] = set()
        self.files: dict[str, InputFile] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top = name.partition(".")[0]
        spec = None if top == "projection" else PathFinder.find_spec(name, path, target)
        if spec is None or not self._is_beside(top, spec):
            return None
        self.names.add(name)
        if isinstance(spec.loader, SourceFileLoader):
            self.files[name] = InputFile.at(spec.loader.path)
            spec.loader = _UncachedLoader(name, spec.loader.path)
        return spec

    def _is_beside(self, top: str, spec: ModuleSpec) -> bool:
        places = [spec.origin] if spec.origin else spec.submodule_search_locations or []
        own = self._folder / top
        return any(p == own.with_suffix(".py") or p.is_relative_to(own) for p in map(Path, places))

    def already_imported(self) -> list[str]:
        """Modules that would be taken for those in the folder: older versions, or namesakes."""
        stale = set()
        for top in {file.stem for file in self._folder.glob("*")} - _NEVER_REPLACED:
            origin = Path(getattr(sys.modules.get(top), "__file__", None) or "")
            is_library = not {"site-packages", "dist-packages"}.isdisjoint(origin.parts)
            if top in sys.modules and not is_library:
                spec = PathFinder.find_spec(top)
                if spec and self._is_beside(top, spec):
                    stale.add(top)
        return [name for name in list(sys.modules) if name.partition(".")[0] in stale]


@contextmanager
def importing_from(folder: Path) -> Iterator[LocalModuleFinder]:
    """What the user's own session has imported is put back afterwards."""
    finder = LocalModuleFinder(folder)
    sys.path.insert(0, str(folder))
    invalidate_caches()
    hidden = {name: sys.modules.pop(name) for name in finder.already_imported()}
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    try:
        yield finder
    finally:
        sys.meta_path.remove(finder)
        sys.path.remove(str(folder))
        for name in finder.names:
            sys.modules.pop(name, None)
        sys.modules.update(hidden)
