"""A snapshot of a user's modules, so that every fit runs the same code on any worker."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

from joblib.externals.loky import reusable_executor

_imported: dict[str, dict[str, ModuleType]] = {}  # by the snapshot's root and checksum
_copies: dict[str, TemporaryDirectory[str]] = {}


@dataclass(frozen=True)
class Snapshot(MetaPathFinder):
    """The module `main`, and all below the same root that it imports. Empty if it is installed."""

    main: str
    root: str
    files: dict[str, tuple[str, bytes]]  # each module's path and source

    @classmethod
    def of_file(cls, path: Path) -> "Snapshot":
        path = path.resolve()
        is_free = path.stem.isidentifier() and path.stem not in sys.modules
        return cls._read(path.stem if is_free else "_estimator", path, path.parent)

    @classmethod
    def of_module(cls, name: str) -> "Snapshot":
        top = name.partition(".")[0]
        spec = PathFinder.find_spec(top, [str(Path.cwd()), *sys.path])
        places = [*(spec.submodule_search_locations or [spec.origin or ""])] if spec else []
        root = Path(places[0]).parent if places and top != "dalrssc_cli" else None
        if root and not _is_installed(root) and (path := _file_of(name, root)):
            return cls._read(name, path, root)
        return cls(name, "", {})

    @classmethod
    def _read(cls, main: str, path: Path, root: Path) -> "Snapshot":
        files, waiting = {}, {main: path}
        while waiting:
            name, path = waiting.popitem()
            files[name] = str(path), path.read_bytes()
            package = name if path.stem == "__init__" else name.rpartition(".")[0]
            for other in (package, *_imports(*files[name], package)):
                is_new = other and other not in files and not other.startswith("dalrssc_cli")
                if is_new and (found := _file_of(other, root)):
                    waiting[other] = found
        return cls(main, str(root), files)

    @property
    def checksum(self) -> str:
        digests = sorted(hashlib.sha256(source).digest() for _, source in self.files.values())
        return hashlib.sha256(b"".join(digests)).hexdigest()

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Its modules exist only within this, so two users' `utils` never meet."""
        own = _imported.setdefault(self.root + self.checksum, {})
        others = {name: sys.modules.pop(name) for name in self.files if name in sys.modules}
        usual_path = sys.path[:]
        sys.modules.update(own)
        sys.meta_path.insert(0, self)
        if self.root:
            sys.path += [self._copy_for_children(), self.root]
        try:
            yield
        finally:
            _stop_joblibs_workers()
            sys.meta_path.remove(self)
            sys.path[:] = usual_path
            own |= {name: sys.modules.pop(name) for name in self.files if name in sys.modules}
            sys.modules.update(others)

    def _copy_for_children(self) -> str:
        """A process that the code starts imports by name, so a folder holds each under its name."""
        if (key := self.root + self.checksum) not in _copies:
            _copies[key] = TemporaryDirectory(prefix="dalrssc-")
            for name, (path, source) in self.files.items():
                stem = Path(_copies[key].name, *name.split("."))
                copy = stem / "__init__.py" if path.endswith("__init__.py") else Path(f"{stem}.py")
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(source)
        return _copies[key].name

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.files:
            return None
        return spec_from_file_location(name, self.files[name][0], loader=_Loader(*self.files[name]))


@dataclass
class _Loader(SourceLoader):
    path: str
    source: bytes

    def get_filename(self, name: str | None = None) -> str:
        return self.path

    def get_data(self, path: str) -> bytes:
        return self.source


def _stop_joblibs_workers() -> None:
    """joblib keeps them for the next call, and they would keep this snapshot's modules."""
    if reusable_executor._executor is not None:
        reusable_executor._executor.shutdown(kill_workers=True)


def _is_installed(folder: Path) -> bool:
    in_python = folder.is_relative_to(sysconfig.get_path("stdlib"))
    return in_python or folder.name in ("site-packages", "dist-packages")


def _file_of(module: str, root: Path) -> Path | None:
    base = root.joinpath(*module.split("."))
    return next((p for p in (base / "__init__.py", Path(f"{base}.py")) if p.is_file()), None)


def _imports(path: str, source: bytes, package: str) -> Iterator[str]:
    """Every name that could be a module, also from imports inside functions."""
    for node in ast.walk(ast.parse(source, path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package and package.split(".")):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
