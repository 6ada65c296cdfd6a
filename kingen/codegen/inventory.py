"""What the cache holds, and its removal. KINGEN_CACHE_DIR may name a folder with other files, which stay."""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from kingen.errors import BuildError
from kingen.paths import cache_folder

_OWN_NAMES = {"kernels": r"[0-9a-f]{32}", "proofs": r"[0-9a-f]{64}\.json"}


@dataclass(frozen=True)
class Inventory:
    folder: Path
    kernels: int
    proofs: int
    bytes: int


def inventory() -> Inventory:
    kernels, proofs = map(_entries, _OWN_NAMES)
    return Inventory(cache_folder(), len(kernels), len(proofs), sum(map(_size, kernels + proofs)))


def clear() -> None:
    """A kernel that a process has loaded goes on working."""
    for entry in (entry for part in _OWN_NAMES for entry in _entries(part)):
        try:
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry)
            else:
                entry.unlink()
        except FileNotFoundError:
            continue
        except OSError as error:
            raise BuildError(f"{entry} cannot be removed: {error.strerror}. Check its permissions.") from None


def _entries(part: str) -> list[Path]:
    with suppress(OSError):
        return [
            path for path in (cache_folder() / part).iterdir() if re.fullmatch(_OWN_NAMES[part], path.name)
        ]
    return []


def _size(entry: Path) -> int:
    with suppress(OSError):
        return sum(file.stat().st_size for file in (entry.iterdir() if entry.is_dir() else [entry]))
    return 0
