"""Where the templates, the native runtime's source, the bundled models and the cache are."""

import hashlib
import os
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

PACKAGE = Path(__file__).resolve().parent

# A wheel carries the data inside the package; a checkout has it beside the package.
_DATA = PACKAGE / "_data" if (PACKAGE / "_data").is_dir() else PACKAGE.parent
TEMPLATES = _DATA / "templates"
NATIVE = PACKAGE / "runtime" / "native"
MODELS = _DATA / "models"
_SOURCE_SUFFIXES = (".py", ".j2", ".pyx", ".pxi", ".pxd")


def cache_folder() -> Path:
    chosen = os.environ.get("KINGEN_CACHE_DIR")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("kingen")


@cache
def source_digest(*places: Path) -> str:
    """Return a hash of these source files, and those in these folders, as a part of the key of what they produce."""
    digest = hashlib.sha256()
    for place in places:
        for path in sorted(path for path in (place, *place.rglob("*")) if path.suffix in _SOURCE_SUFFIXES):
            digest.update(path.read_bytes())
    return digest.hexdigest()
