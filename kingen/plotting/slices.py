"""Slices through the middle of a solution: lines of a plane, and planes of a volume."""

from itertools import combinations
from operator import itemgetter

import numpy as np
from matplotlib.figure import Figure

from kingen.plotting.curves import MOST_CURVES, draw_curves, legend_of
from kingen.plotting.cuts import caption, free_axes, subject_of, through_middle
from kingen.plotting.panels import AS_TEXT, Picture, label
from kingen.plotting.planes import colour_maps
from kingen.results.result import Result


def plane_slices(solution: Result, title: str) -> Figure:
    return colour_maps([through_middle(solution, pair) for pair in combinations(range(3), 2)], title)


def line_slices(solution: Result, title: str, chosen: np.ndarray | None) -> Figure:
    """A row for each variable, and a column for each axis."""
    count = len(solution.variables)
    figure = Picture(figsize=(9.5, 2.7 * count + 0.8), layout="constrained")
    figure.suptitle(label(title), **AS_TEXT)
    panels = figure.subplots(count, 2, squeeze=False)
    for axis, column in zip(free_axes(solution), panels.T, strict=True):
        line = through_middle(solution, [axis])
        subject = subject_of(line, title, chosen)
        rows = subject.rows(MOST_CURVES)
        column[0].set_title(caption(line), fontsize="medium")
        column[-1].set_xlabel(subject.along)
        axes = dict(zip(subject.names, column, strict=True))
        handles = draw_curves(subject, axes, subject.x, legend_of(subject.t[rows]), itemgetter(rows))
    figure.legend(handles.values(), handles.keys(), loc="outside right center", frameon=False)
    return figure
