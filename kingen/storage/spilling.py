"""Keeps on the disk, in files with no name, what one process is not to hold in memory."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from kingen.errors import StorageError
from kingen.grid.axes import Array
from kingen.results.rows import pieces
from kingen.storage.contents import Entry
from kingen.storage.frames import FrameFile


def spilled_frames(layout: Mapping[str, Entry]) -> FrameFile:
    try:
        with tempfile.NamedTemporaryFile(prefix="kingen-", suffix=".frames") as file:
            return FrameFile(Path(file.name), layout, "", writes=True)
    except OSError as error:
        raise _no_room(error) from None


def outer_product(lines: Sequence[Array]) -> Array:
    """A large one is mapped from a file."""
    boxes = list(pieces(shape := tuple(map(len, lines))))
    parts = (reduce(np.multiply.outer, map(np.ndarray.__getitem__, lines, box)) for box in boxes)
    if len(boxes) == 1:
        return next(parts)
    try:
        with tempfile.TemporaryFile() as file:
            file.writelines(part.tobytes() for part in parts)
            file.flush()
            return np.asarray(np.memmap(file, float, "r", shape=shape))
    except OSError as error:
        raise _no_room(error) from None


def _no_room(error: OSError) -> StorageError:
    folder = os.environ.get("TMPDIR", "the temporary folder")
    return StorageError(
        f"Rank 0 cannot write in {folder}: {error.strerror}. Set TMPDIR to a folder with room."
    )
