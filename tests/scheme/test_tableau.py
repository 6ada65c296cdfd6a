"""The tableaux, against the conditions that define them and the matrices in the paper."""

import numpy as np
import pytest
import sympy as sp
from sympy import Rational, sqrt

from kingen.errors import OptionError
from kingen.scheme.tableau import Tableau, lobatto


def integrates(row, nodes, end, degrees):
    errors = (
        sum(weight * node**power for weight, node in zip(row, nodes, strict=True))
        - end ** (power + 1) / (power + 1)
        for power in range(degrees)
    )
    return all(sp.expand(error) == 0 for error in errors)


@pytest.mark.parametrize("family", ["IIIC", "IIIA"])
@pytest.mark.parametrize("order", range(2, 9))
def test_order_conditions_hold_exactly(order, family):
    tableau = lobatto(order, family)
    A, c, s = tableau.A, tableau.c, tableau.stages
    assert s == -(-order // 2) + 1
    assert (c[0], c[-1]) == (0, 1) and np.all(np.diff(tableau.nodes) > 0)
    assert integrates(A.row(-1), c, sp.S.One, 2 * s - 2)
    assert all(integrates(A.row(i), c, c[i], s if family == "IIIA" else s - 1) for i in range(s))
    assert family == "IIIA" or set(A.col(0)) == {A[-1, 0]}


@pytest.mark.slow
@pytest.mark.parametrize("order", [10, 12, 14])
def test_high_orders_meet_the_conditions_too(order):
    tableau = lobatto(order)
    A, c = tableau.matrix, tableau.nodes
    for k in range(1, tableau.stages):
        assert A @ c ** (k - 1) == pytest.approx(c**k / k, abs=1e-14)
    assert A[-1] @ c ** (order - 1) == pytest.approx(1 / order, abs=1e-14)


def test_the_papers_matrices():
    r = sqrt(5)
    sixth = [[5, -5 * r, 5 * r, -5], [5, 15, 10 - 7 * r, r], [5, 10 + 7 * r, 15, -r], [5, 25, 25, 5]]
    assert lobatto(1) == Tableau([[1]], [1])
    assert (2 * lobatto(2).A).tolist() == [[1, -1], [1, 1]]
    assert (12 * lobatto(4).A).tolist() == [[2, -4, 2], [2, 5, -1], [2, 8, 2]]
    assert (60 * lobatto(6).A).tolist() == sixth


@pytest.mark.parametrize("order", [1, 2, 4, 6, 8])
def test_inverse_has_exact_zeros(order):
    tableau = lobatto(order)
    assert tableau.inverse @ tableau.matrix == pytest.approx(np.eye(tableau.stages), abs=1e-14)
    # A⁻¹ differentiates, and an inner node's own Lagrange polynomial is flat there.
    assert tableau.inverse.diagonal()[1:-1].tolist() == [0.0] * max(tableau.stages - 2, 0)


def test_lists_floats_and_arrays_give_the_same_tableau():
    exact = Tableau(sp.Matrix([[5, -1], [9, 3]]) / 12, (Rational(1, 3), 1))
    floats = [[5 / 12, -1 / 12], [0.75, 0.25]], [1 / 3, 1]
    assert len({exact, Tableau(*floats), Tableau(*map(np.array, floats))}) == 1


@pytest.mark.parametrize(
    ("A", "c", "cause"),
    [
        ([[1, 0]], [1], "square"),
        ([], [], "square"),
        ([1], [1], "list of rows"),
        ([[1]], 1, "list of rows"),
        ([[0, 0], [1, 1]], [0, 1], "row 2 sums to 2"),
        ([[0.5]], [0.5], "last node must be 1"),
        ([["1"]], [1], "exact real"),
        ([[sp.Symbol("k")]], [1], "exact real"),
        ([[sp.I]], [1], "exact real"),
        ([[float("nan")]], [1], "exact real"),
        ([[6**0.5]], [1], "exact real"),
    ],
)
def test_a_bad_tableau_is_refused(A, c, cause):
    with pytest.raises(OptionError, match=cause):
        Tableau(A, c)


def test_a_singular_tableau_has_no_inverse():
    with pytest.raises(OptionError, match="singular"):
        _ = lobatto(4, "IIIA").inverse
