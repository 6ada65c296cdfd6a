"""Finds a kernel in the cache, or builds it there, and loads it.

A file is built in a temporary folder and renamed to the hash of its content. So builds may run at once or
be killed with no lock to go stale, and a damaged file is known by its name and passed over.
"""

import hashlib
import os
import shutil
import sys
import sysconfig
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ExtensionFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from kingen.codegen.compiler import Compiler, find_compiler, processor
from kingen.codegen.lookups import slotted
from kingen.codegen.specification import Specification
from kingen.errors import BuildError
from kingen.paths import PACKAGE, TEMPLATES, cache_folder, source_digest
from kingen.symbolic.forms import fingerprint

_GENERATOR = TEMPLATES, *(PACKAGE / name for name in ("codegen", "kinetic", "scheme", "model", "symbolic"))
_ENVIRONMENT = ("KINGEN_CACHE_DIR", "CC", "KINGEN_CFLAGS")
_ABANDONED_AFTER = 24 * 3600  # seconds
_loaded: dict[tuple[object, ...], "Kernel"] = {}
_building = threading.Lock()


@dataclass(frozen=True)
class Kernel:
    module: ModuleType
    source: str
    library: Path


def load_kernel(specification: Specification) -> Kernel:
    specification = slotted(specification)[0]
    key = (specification, *map(os.environ.get, _ENVIRONMENT))
    if (kernel := _loaded.get(key)) is None:
        with _building:
            kernel = _loaded[key] = _loaded.get(key) or _find_or_build(specification)
    return kernel


def _find_or_build(specification: Specification) -> Kernel:
    compiler = find_compiler()
    key = _key(specification, compiler)
    entry, name = cache_folder() / "kernels" / key, f"kingen_kernel_{key}"
    source, library = _intact(entry, ".pyx"), _intact(entry, ".so")
    if source is None or library is None:
        source, library = _build(specification, compiler, entry, name)
    return Kernel(_import(name, library), source.read_text(encoding="utf-8"), library)


def _key(specification: Specification, compiler: Compiler) -> str:
    from Cython import __version__ as cython_version

    abi = sysconfig.get_config_var("EXT_SUFFIX")
    parts = [specification, source_digest(*_GENERATOR), compiler, processor(), cython_version, abi]
    return _digest(fingerprint(parts).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _intact(entry: Path, suffix: str) -> Path | None:
    with suppress(OSError):
        return next(
            (path for path in entry.glob(f"*{suffix}") if path.stem == _digest(path.read_bytes())), None
        )
    return None


def _build(specification: Specification, compiler: Compiler, entry: Path, name: str) -> tuple[Path, Path]:
    from kingen.codegen.render import render  # a hit does without Jinja

    text = render(specification)
    workshop = cache_folder() / "building"
    try:
        workshop.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(workshop)
        with tempfile.TemporaryDirectory(dir=workshop) as folder:
            source = Path(folder, f"{name}.pyx")
            source.write_text(text, encoding="utf-8")
            library = compiler.build(source)
            entry.mkdir(parents=True, exist_ok=True)
            return _store(source, entry), _store(library, entry)
    except OSError as error:
        raise BuildError(
            f"The cache in {cache_folder()} cannot be written: {error}. Set KINGEN_CACHE_DIR to another folder."
        ) from None


def _store(file: Path, entry: Path) -> Path:
    return file.replace(entry / f"{_digest(file.read_bytes())}{file.suffix}")


def _remove_abandoned(workshop: Path) -> None:
    for folder in workshop.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(folder)


def _import(name: str, library: Path) -> ModuleType:
    loader = ExtensionFileLoader(name, str(library))
    try:
        spec = spec_from_file_location(name, library, loader=loader)
        assert spec is not None
        module = module_from_spec(spec)
        loader.exec_module(module)
    except ImportError as error:
        raise BuildError(
            f"The kernel {library} cannot be loaded: {error}. If its disk forbids running programs, set "
            "KINGEN_CACHE_DIR to another folder."
        ) from None
    sys.modules.pop(name, None)
    return module
