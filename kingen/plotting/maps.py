"""Space-time maps: each variable in colour over x and t."""

import numpy as np
from matplotlib.figure import Figure

from kingen.errors import OptionError
from kingen.plotting.panels import AS_TEXT, finite, label, panels, spread
from kingen.plotting.subject import Subject

_MOST_ROWS, _MOST_COLUMNS = 600, 1200  # more than a panel has pixels


def maps(subject: Subject) -> Figure:
    rows, columns = subject.rows(_MOST_ROWS), spread(len(subject.x), _MOST_COLUMNS)
    if min(len(rows), len(columns)) < 2:
        raise OptionError(
            f"A map needs at least two times and two positions, but there are {len(rows)} and {len(columns)}. "
            "Save more with `times`, or draw profiles."
        )
    columns = columns[np.argsort(subject.x[columns])]  # probes come in any order
    figure, axes = panels(subject.names, subject.title, subject.along)
    for name, panel in axes.items():
        values = finite(subject.values(name)[np.ix_(rows, columns)])
        mesh = panel.pcolormesh(
            subject.x[columns], subject.t[rows], values, shading="nearest", rasterized=True
        )
        panel.set(ylabel="t", ylim=subject.t[rows[[0, -1]]])
        figure.colorbar(mesh, ax=panel).set_label(label(name), **AS_TEXT)
    return figure
