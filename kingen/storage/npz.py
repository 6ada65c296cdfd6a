"""Read and write NumPy's archive a block at a time. Nothing in it is pickled."""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from kingen.grid.axes import Array, Box
from kingen.results.rows import Rows, piece, pieces
from kingen.storage.contents import Contents, Entry, require_format

MAGIC = b"PK\x03\x04"
_HEADER = "kingen/header.npy"
_RESTART = "restart/"


def write(path: Path, contents: Contents) -> None:
    with ZipFile(path, "w") as archive:
        header = _write_group(archive, "", contents)
        if contents.restart:
            header["restart"] = _write_group(archive, _RESTART, contents.restart)
        with archive.open(_HEADER, "w") as member:
            npy.write_array(member, np.array(json.dumps(header)))


def _write_group(archive: ZipFile, prefix: str, contents: Contents) -> dict[str, Any]:
    for key, entry in contents.arrays.items():
        shape = entry.values.shape
        with archive.open(f"{prefix}{key}.npy", "w", force_zip64=True) as member:
            npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
            for box in pieces(shape):
                member.write(np.asarray(piece(entry.values, box), "<f8").tobytes())
    arrays = {key: {"dimensions": e.dimensions, "labels": e.labels} for key, e in contents.arrays.items()}
    return {"attributes": contents.attributes, "arrays": arrays}


@contextmanager
def read(stream: BinaryIO) -> Iterator[Contents]:
    with ZipFile(stream) as archive, ExitStack() as members:

        def group(prefix: str, header: dict[str, Any], restart: Contents | None) -> Contents:
            arrays = {}
            for key, facts in header["arrays"].items():
                rows = _rows(members.enter_context(archive.open(f"{prefix}{key}.npy")))
                arrays[key] = Entry(tuple(facts["dimensions"]), rows, facts.get("labels", {}))
            return Contents(header["attributes"], arrays, restart)

        header = {}
        if _HEADER in archive.namelist():
            header = json.loads(npy.read_array(members.enter_context(archive.open(_HEADER))).item())
        require_format(header.get("attributes"))
        yield group("", header, group(_RESTART, header["restart"], None) if "restart" in header else None)


def _rows(member: IO[bytes]) -> Rows:
    npy.read_magic(member)
    shape, is_transposed, kind = npy.read_array_header_1_0(member)
    if is_transposed or kind != "<f8":
        raise ValueError(f"an array of {kind}")
    offset = member.tell()

    def numbers(first: int, count: int) -> Array:
        # ZIP checks the sum of a member only if it is read straight through.
        if member.tell() != offset + 8 * first:
            member.seek(offset + 8 * first)
        return np.frombuffer(member.read(8 * count), "<f8").astype(float)

    def rows(start: int, stop: int) -> Array:
        width = math.prod(shape[1:])
        return numbers(start * width, (stop - start) * width).reshape(stop - start, *shape[1:])

    def one_of_pieces(box: Box) -> Array:
        size = [span.stop - span.start for span in box]
        first = np.ravel_multi_index([span.start for span in box], shape)
        return numbers(int(first), math.prod(size)).reshape(size)

    return Rows(shape, rows, one_of_pieces)
