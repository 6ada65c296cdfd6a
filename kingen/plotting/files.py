"""Check where a picture goes, and write it there."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kingen.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 130  # A figure of one panel is then about a thousand pixels wide.
_REMEDY = "Give the plot another file."


def require_image_file(path: Any, animated: bool = False) -> Path:
    """Check what can be known before anything is computed. With `animated`, a GIF does too."""
    from matplotlib.backend_bases import FigureCanvasBase

    suffixes = set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}  # That one needs TeX.
    suffixes |= {"gif"} if animated else set()
    if not isinstance(path, str | os.PathLike) or image_format(path) not in suffixes:
        raise OptionError(
            f"A plot's file must end in one of {', '.join(sorted(suffixes))}, but it is {path}."
        )
    return require_place(path, _REMEDY)


def require_place(path: str | os.PathLike[str], remedy: str) -> Path:
    file = Path(path).expanduser()
    if os.path.isdir(file):  # noqa: PTH112  (Path raises on a name too long)
        raise OptionError(f"Cannot write {path}: it is a folder. {remedy}")
    if not os.path.isdir(file.parent):  # noqa: PTH112
        raise OptionError(f"Cannot write {path}: there is no folder {file.parent}. {remedy}")
    if not os.access(file.parent, os.W_OK):
        raise OptionError(f"Cannot write {path}: its folder is read-only. {remedy}")
    return file


def image_format(path: str | os.PathLike[str]) -> str:
    return Path(path).suffix[1:].lower()


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    file = require_image_file(path)
    write_whole(file, lambda draft: figure.savefig(draft, dpi=_DPI, format=image_format(file)))


def write_whole(file: Path, write: Callable[[Path], object], remedy: str = _REMEDY) -> None:
    """Write beside the file and then rename, so that a failure leaves an earlier file whole."""
    draft = file.with_name(f".{secrets.token_hex(8)}{file.suffix}")
    try:
        write(draft)
        draft.replace(file)
    except OSError as error:
        raise OptionError(f"Cannot write {file}: {error.strerror or error}. {remedy}") from error
    finally:
        draft.unlink(missing_ok=True)
