"""What the searches and the prover know of tables."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from kingen.model.constraints import Constraint
from kingen.model.equation import Equation
from kingen.symbolic.evaluation import reads
from kingen.symbolic.lookups import Lookup


def covered_states(equation: Equation) -> Iterator[Constraint]:
    """A run stops where it leaves a table, so no verdict needs to hold there."""
    for node, where in reads(equation.terms):
        if where is sp.true and node.has(*equation.primitives) and np.isfinite(node.curve.limits).all():
            low, high = (sp.Rational(repr(limit)) for limit in node.curve.limits)
            yield from (
                Constraint(margin, strict=False) for margin in (node.args[0] - low, high - node.args[0])
            )


def telling_arguments(node: Lookup) -> list[float]:
    """The ends, and the extremes among the points and their midpoints, which random states would miss."""
    points = node.curve.points
    places = np.union1d(points, (points[1:] + points[:-1]) / 2)
    values = node._imp_(places)
    return np.unique(places[[0, -1, values.argmin(), values.argmax()]]).tolist()


def signs_of(node: Lookup) -> set[int]:
    """Those that it may take. Between its points a table is monotone, unless it is a product of tables."""
    table = node.table
    if not table.is_interpolant or node.order not in (0, 1):
        return {-1, 0, 1}
    values = table.powers[:, 0]
    found = np.sign(np.append(np.diff(values), 0) if node.order else values)
    return set(range(int(found.min()), int(found.max()) + 1))
