"""`kingen run --plot`."""

from pathlib import Path
from typing import Annotated

import typer

from kingen.plotting.files import image_format, require_image_file

Plot = Annotated[
    Path | None, typer.Option(help="Draw the result in this image file; a .gif is an animation.")
]
_ANIMATION_FRAMES = 51


def frames_for(plot: Path | None, frames: int | None, has_times: bool) -> int | None:
    """Checks the picture's file before the run. An animation needs more times than the first and the last."""
    if plot is not None:
        require_image_file(plot, animated=True)
    is_animation = plot is not None and image_format(plot) == "gif"
    return _ANIMATION_FRAMES if is_animation and frames is None and not has_times else frames
