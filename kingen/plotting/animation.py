"""Write pictures in motion as a GIF."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from kingen.errors import OptionError
from kingen.grid.axes import Array
from kingen.plotting.curves import EXACT_STYLE, dress
from kingen.plotting.cuts import Subject
from kingen.plotting.files import write_whole
from kingen.plotting.panels import finite, label, panels

Move = Callable[[int], object]  # It sets an artist to the frame of this index.

MOST_FRAMES = 120  # This gives 24 frames a second.
_LENGTH, _LONGEST_FRAME = 5000, 500  # A GIF lasts so many milliseconds, unless its frames are few.


def animate(subject: Subject, file: Path) -> Figure:
    """Write the file, and return the figure at its last frame."""
    rows = subject.rows(MOST_FRAMES)
    require_motion(len(rows))
    figure, tracks = _stage(subject, rows)
    moves: dict[Artist, Move] = {line: partial(_set_line, line, track) for line, track in tracks.items()}
    write_gif(file, figure, moves, subject.title, subject.t[rows])
    return figure


def require_motion(frames: int) -> None:
    if frames < 2:
        raise OptionError("An animation needs at least two times, but there is one. Save more with `times`.")


def write_gif(file: Path, figure: Figure, moves: dict[Artist, Move], title: str, times: Array) -> None:
    titles = [f"{label(title)}    t = {time:.4g}".strip() for time in times]
    first, *rest = _frames(figure, moves, titles)
    pause = min(_LENGTH // len(times), _LONGEST_FRAME)
    write_whole(
        file, lambda draft: first.save(draft, save_all=True, append_images=rest, duration=pause, loop=0)
    )


def _set_line(line: Line2D, track: Array, index: int) -> None:
    line.set_ydata(track[index])


def _stage(subject: Subject, rows: np.ndarray) -> tuple[Figure, dict[Line2D, Array]]:
    """Return axes that hold every frame, and each line with its values in each."""
    figure, axes = panels(subject.names, f"{subject.title} t", subject.along)
    tracks = {}
    for name, panel in axes.items():
        curves: list[tuple[Array, dict]] = [(subject.values(name), {"linewidth": 2.2, "label": "computed"})]
        curves += [(subject.exact(name), EXACT_STYLE | {"label": "exact"})] if name in subject.known else []
        for values, style in curves:
            track = finite(values[rows])
            tracks[panel.plot(subject.x, track[0], **style)[0]] = track
            panel.update_datalim([(subject.x[0], bound.reduce(track, None)) for bound in (np.fmin, np.fmax)])
        dress(panel, name)
        if len(curves) > 1:
            panel.legend(loc="upper right")
    return figure, tracks


def _frames(figure: Figure, moves: dict[Artist, Move], titles: list[str]) -> Iterator[Image.Image]:
    """The axes are drawn once, which is most of the work."""
    canvas, (heading,) = FigureCanvasAgg(figure), figure.texts
    moving = [heading, *moves]
    is_drawing = all(isinstance(artist, Line2D) for artist in moves)  # the fast palette bands a colour map
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for index, title in enumerate(titles):
        canvas.restore_region(background)
        heading.set_text(title)
        for move in moves.values():
            move(index)
        for artist in moving:
            figure.draw_artist(artist)
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        yield image.quantize(method=Image.Quantize.FASTOCTREE if is_drawing else Image.Quantize.MEDIANCUT)
    for artist in moving:
        artist.set_animated(False)
