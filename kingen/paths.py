"""Where the templates, the bundled models and the cache are."""

import os
from pathlib import Path

from platformdirs import user_cache_path

PACKAGE = Path(__file__).resolve().parent

# A wheel carries the data inside the package; a checkout has it beside the package.
_DATA = PACKAGE / "_data" if (PACKAGE / "_data").is_dir() else PACKAGE.parent
TEMPLATES = _DATA / "templates"
MODELS = _DATA / "models"


def cache_folder() -> Path:
    """`KINGEN_CACHE_DIR` if it is set, else the user's cache folder."""
    chosen = os.environ.get("KINGEN_CACHE_DIR")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("kingen")
