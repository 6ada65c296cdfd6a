"""Claims the files of a run, before its first step."""

import json
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from kingen.errors import OptionError, StorageError
from kingen.output.checkpoint import Checkpoint
from kingen.output.request import beside, is_same
from kingen.output.resumption import find_checkpoint
from kingen.storage.contents import Entry
from kingen.storage.destination import cannot_write
from kingen.storage.frames import FrameFile

_WORTH_KEEPING = 60.0  # seconds of work


def require_no_unfinished_run(path: Path) -> None:
    """A forgotten `resume` must not cost a long run."""
    with suppress(StorageError), find_checkpoint(path) as found:
        if not found.facts.get("finished") and (seconds := found.facts.get("seconds", 0)) >= _WORTH_KEEPING:
            raise OptionError(
                f"{found.path} holds an unfinished run, at t = {found.state.clock['t']:g} after {seconds:.0f} s. "
                "Go on with `resume` or --resume, or delete that file to start anew."
            )


def require_disk(output: Path, size: int) -> None:
    """The frames and the result that is made of them are on the disk at once."""
    with suppress(OSError):
        if 2 * size > (free := shutil.disk_usage(output.parent).free):
            raise StorageError(
                f"Writing {output} takes {2 * size / 2**20:,.1f} MiB of disk, but {free / 2**20:,.1f} MiB are free. "
                "Save fewer times, use `probes`, or choose another path."
            )


def claim_frames(output: Path, layout: Mapping[str, Entry], earlier: Checkpoint | None) -> FrameFile:
    """The file that the earlier run was appending to, or else a new one."""
    path = beside(output, "frames")
    link = json.loads(earlier.contents.attributes.get("frames", "null")) if earlier else None
    try:
        if earlier and link and is_same(earlier.path.parent / link["file"], path):
            store = FrameFile(path, layout, link["run"], writes=True)
            store.attach(link["count"])
            return store
        store = FrameFile(path, layout, run := secrets.token_hex(8), writes=True)
        if not store.is_empty():  # a solution may still be reading the old file
            path.unlink()
            store = FrameFile(path, layout, run, writes=True)
    except OSError as error:
        raise cannot_write(path, error) from None
    store.begin()
    return store
