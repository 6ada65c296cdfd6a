"""Amplification factors and CFL limits.

The tables are from Gauthier Wissocq and Rémi Abgrall, "A new local and explicit kinetic method for linear
and non-linear convection-diffusion problems with finite kinetic speeds: I. One-dimensional case".
"""

from itertools import product

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from kingen.errors import OptionError
from kingen.scheme import certify
from kingen.scheme.growth import Growth, amplification, transport_cfl
from kingen.scheme.scheme import Scheme
from kingen.scheme.stability import cfl_enclosure, critical_cfl, stability_polynomial
from kingen.scheme.stencil import Stencil, standard_stencil
from kingen.scheme.tableau import FAMILIES, Tableau, lobatto
from tests.scheme.paper_tables import EXACT_ZEROS, PAPER

z = sp.Symbol("z")
ENTRIES = [  # the command's test has every entry; the exact roots for many sweeps are dear
    pytest.param(*row, sweeps, marks=[pytest.mark.slow] if row[2] == 3 and sweeps > 3 else [])
    for row in PAPER
    for sweeps in range(1, 7)
]


def largest_amplification(scheme, cfl):
    """By doing the sweeps on many Fourier modes."""
    step = -cfl * scheme.stencil.symbol(np.linspace(0, np.pi, 4001))
    stages = np.ones((scheme.tableau.stages, step.size))
    for _ in range(scheme.iterations):
        stages = 1 + step * (scheme.tableau.matrix @ stages)
    return np.abs(stages[-1]).max()


@pytest.mark.parametrize(("family", "order", "stencil", "sweeps"), ENTRIES)
def test_the_papers_tables(family, order, stencil, sweeps):
    printed = (
        0 if (family, order, stencil, sweeps) in EXACT_ZEROS else PAPER[family, order, stencil][sweeps - 1]
    )
    limit = critical_cfl(order, stencil, sweeps, family)
    assert limit == printed if printed in (0, 1) else round(float(limit), 2) == printed
    assert limit.is_algebraic and (printed in (0, 1) or not limit.is_Rational)
    runtime = transport_cfl(Scheme(lobatto(order, family), standard_stencil(stencil), sweeps))
    assert runtime == (printed if printed in (0, 1) else pytest.approx(float(limit), abs=1e-9))


@pytest.mark.parametrize(("family", "order", "stencil", "sweeps"), EXACT_ZEROS)
@pytest.mark.parametrize("cfl", ["0.02", "1e-6"])
def test_the_three_zeros_grow_below_the_printed_limit(family, order, stencil, sweeps, cfl):
    with mpmath.workdps(100):
        A = mpmath.matrix(lobatto(order, family).A.evalf(100).tolist())
        step = -1j * mpmath.mpf(cfl) * (8 * mpmath.sin(1) - mpmath.sin(2)) / 6
        stages = ones = mpmath.ones(A.rows, 1)
        for _ in range(sweeps):
            stages = ones + step * A * stages
        assert abs(stages[A.rows - 1]) > 1 + mpmath.mpf("1e-80")


@pytest.mark.parametrize(
    ("order", "stencil", "expected"),
    [
        *[(3, 3, 1.626), (4, 4, 2.061), (4, 5, 1.732), (5, 5, 1.644), (6, 6, 0)],
        (6, 7, 1.540),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [(7, 7, 1.941), (8, 8, 1.962), (8, 9, 2.234)]
        ),
    ],
)
def test_limits_at_any_order(order, stencil, expected):
    limit, scheme = (
        critical_cfl(order, stencil, order),
        Scheme(lobatto(order), standard_stencil(stencil), order),
    )
    assert round(float(limit), 3) == expected
    assert limit.is_Rational == (order > 4)
    assert transport_cfl(scheme) == pytest.approx(float(limit), abs=1e-9)
    if expected:
        assert largest_amplification(scheme, 0.999 * float(limit)) < 1 + 1e-13
        assert largest_amplification(scheme, 1.001 * float(limit)) > 1 + 1e-13  # long waves grow slowly


def test_limits_with_closed_forms():
    assert critical_cfl(2, 3, 2) ** 3 == sp.Rational(2, 3)  # long waves: λ⁴θ⁴/4 against λθ⁴/6
    assert critical_cfl(3, 2, 3) == sp.sqrt(3)
    assert critical_cfl(4, Stencil({-1: -0.5, 1: 0.5}), 4) == 2 * sp.sqrt(2)
    assert critical_cfl(4, Stencil({0: -1, 1: 1}), 4) == 0  # downwinding


@pytest.mark.parametrize(("order", "family"), list(product(range(1, 11), FAMILIES)))
def test_as_many_sweeps_as_the_order_give_the_taylor_polynomial(order, family):
    assert stability_polynomial(order, order, family) == sum(z**k / sp.factorial(k) for k in range(order + 1))


@pytest.mark.parametrize(("order", "family"), list(product([1, 2, 4, 6, 8], FAMILIES)))
def test_further_sweeps_follow_the_tableau_and_tend_to_the_implicit_scheme(order, family):
    tableau = lobatto(order, family)
    swept = amplification(Scheme(tableau, standard_stencil(1), 14))
    assert swept.as_expr() == stability_polynomial(order, 14, family)
    implicit = np.linalg.solve(np.eye(tableau.stages) + 2.5 * tableau.matrix, np.ones(tableau.stages))[-1]
    assert float(stability_polynomial(order, None, family).subs(z, -2.5)) == pytest.approx(implicit)


def test_the_papers_implicit_function():
    assert sp.cancel(stability_polynomial(4, None) - (-6 * z - 24) / (z**3 - 6 * z**2 + 18 * z - 24)) == 0


@pytest.mark.parametrize(("order", "stencil", "family"), list(product([1, 2, 4, 6], [1, 4, 5], FAMILIES)))
def test_implicit_schemes_have_no_limit(order, stencil, family):
    assert critical_cfl(order, stencil, None, family) == sp.oo


@pytest.mark.parametrize("gap", [2, 3, 4, 5, 9])
def test_upwinding_over_a_gap_has_that_gap_as_its_limit(gap):
    stencil = Stencil({-gap: -1 / gap, 0: 1 / gap})  # its symbol vanishes at inner wave numbers
    assert transport_cfl(Scheme(lobatto(1), stencil, 1)) == gap
    assert critical_cfl(1, stencil, 1) == gap


def test_a_neutral_wave_that_cannot_be_certified_is_an_error():
    stencil = Stencil({-5: -1 / 10, -1: -1 / 4, 0: 1 / 10, 1: 1 / 4})  # no damping at θ = 2π/5
    with pytest.raises(OptionError, match="cannot be certified"):
        critical_cfl(3, stencil, 3)


def test_a_users_tableau_with_square_roots():
    r = sp.sqrt(6)
    rows = [[440 - 35 * r, 296 - 169 * r, 24 * r - 16], [296 + 169 * r, 440 + 35 * r, -24 * r - 16]]
    radau = Tableau(
        sp.Matrix([*rows, [800 - 50 * r, 800 + 50 * r, 200]]) / 1800, [(4 - r) / 10, (4 + r) / 10, 1]
    )
    assert transport_cfl(Scheme(radau, standard_stencil(5), 5)) == pytest.approx(float(critical_cfl(5, 5, 5)))
    assert transport_cfl(Scheme(radau, standard_stencil(6), 5)) == 0


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.integers(1, 6),
    st.integers(1, 5),
    st.sampled_from(FAMILIES),
    st.dictionaries(st.integers(1, 5), st.integers(1, 5), min_size=1, max_size=3),
)
def test_blended_stencils_are_stable_up_to_their_limit(order, sweeps, family, shares):
    parts = [
        (standard_stencil(key).weights, sp.Rational(share, sum(shares.values())))
        for key, share in shares.items()
    ]
    stencil = Stencil({k: sum(share * weights.get(k, 0) for weights, share in parts) for k in range(-3, 3)})
    scheme = Scheme(lobatto(order, family), stencil, sweeps)
    low, high = map(float, cfl_enclosure(order, stencil, sweeps, family))
    assert transport_cfl(scheme) == pytest.approx(low, abs=1e-9)
    assert all(largest_amplification(scheme, share * low) < 1 + 1e-13 for share in (0.3, 0.7, 1))
    assert largest_amplification(scheme, 1.01 * high if high else 0.3) > 1


@pytest.mark.parametrize("guess", [0.01, 1.6, 1.7, float("inf")])
def test_the_proof_does_not_trust_the_floats(monkeypatch, guess):
    growth = Growth.of(sp.Poly(stability_polynomial(3, 3), z), standard_stencil(3))
    limit = critical_cfl(3, 3, 3)
    monkeypatch.setattr(certify, "sampled_limit", lambda growth: guess)
    low, high = certify.enclosure.__wrapped__(growth)
    assert low <= limit <= high <= low + sp.Rational(1, 10**10)


@pytest.mark.slow
def test_a_root_of_high_degree_is_the_one_that_sympy_builds():
    limit = critical_cfl(4, 3, 5)
    assert limit.poly.degree() > 60
    assert limit.evalf(30) == limit.poly.real_roots()[limit.index].evalf(30)


@pytest.mark.parametrize("bad", [0, -1, 2.0, 2.5, True, "4", [4]])
@pytest.mark.parametrize("name", ["order", "stencil", "iterations"])
def test_a_bad_count_is_named(name, bad):
    with pytest.raises(OptionError, match=f"`{name}` must be an integer"):
        critical_cfl(**{"order": 2, "stencil": 1, "iterations": 2, name: bad})


@pytest.mark.parametrize("bad", ["IIIB", None, ["IIIC"]])
def test_an_unknown_family_is_refused(bad):
    with pytest.raises(OptionError, match="IIIC, IIIA"):
        stability_polynomial(2, 2, bad)


def test_integers_of_numpy_and_sympy_will_do():
    assert critical_cfl(np.int64(2), sp.Integer(1), np.int32(2)) == 1
