import itertools
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from kingen.model.constraints import inequalities
from kingen.verification.proving.matrices import is_definite, is_semidefinite
from kingen.verification.proving.prover import Prover

u, v, n = sp.symbols("u v n", real=True)


def prover(*region, **values):
    return Prover(inequalities(list(region)), {sp.Symbol(k, real=True): x for k, x in values.items()})


@pytest.mark.parametrize(
    ("expression", "region", "wider"),
    [
        (u * (1 - u), [u >= 0, u <= 1], [u >= 0, u <= 1.000001]),
        (2 - u**2, [u**2 <= 2], [u**2 <= 2.000001]),
        (u**3 - 3 * u + 2, [u >= -2], [u >= -2.000001]),
        (1 - u - v + u * v, [u >= 0, v >= 0, u + v <= 1], [u >= 0, u + v <= 1]),
        (u**2 - u * v + v, [v >= 0, v <= 4], [v >= 0, v <= 4.1]),
        (2 * u - v**2 / u, [u > 0, 2 * u**2 > v**2], [2 * u**2 > v**2]),
        (1 - sp.sqrt(u), [u >= 0, u <= 1], [u >= 0]),
        (sp.log(u) * sp.exp(v), [u >= 1], [u > 0]),
        (u + sp.sin(v), [u >= 1], [u >= 0.99]),
        (1 - u**2, [abs(u) <= 1], [abs(u) <= 2]),
        (sp.Min(u, v) - 1, [u >= 1, v >= u], [u >= 1]),
        (sp.Piecewise((-1, sp.Eq(u, 0)), (1, True)), [u > 0], [u >= 0]),
        (sp.Piecewise((-1, (u < 0) | (u > 2)), (1, True)), [u >= 0, u <= 2], [u >= 0]),
        (sp.Heaviside(u) - 1, [u > 0], [u >= 0]),
    ],
)
def test_proves_an_inequality_only_where_it_holds(expression, region, wider):
    assert prover(*region).nonnegative(expression)
    assert not prover(*wider).nonnegative(expression)


@pytest.mark.parametrize("expression", [u**2, (u - v) ** 2, (u**2 - 2) ** 2, abs(u), 1 + sp.cos(u)])
def test_what_touches_zero_is_not_positive(expression):
    assert prover().nonnegative(expression)
    assert not prover().positive(expression)


def test_floats_are_the_fractions_that_were_meant():
    assert prover().zero(
        [
            (u + v) * (u / (1.4 - 1) + 1) - (u + v) * (5 * u / 2 + 1),
            (u**1.4 + 1) ** 2 - u**2.8 - 2 * u**1.4 - 1,
        ]
    )
    assert not prover().zero([u / (1.4 - 1) - 2.5000001 * u])


def test_a_sign_taken_from_a_value_is_a_proviso():
    with_value = prover(u > 0, n=3)
    assert with_value.positive(u**n / (n - 2))
    assert with_value.provisos == {n > 2}
    assert not prover(u > 0, n=1).positive(u**n / (n - 2))


def test_functions_must_stay_in_their_domains():
    assert prover().real([sp.Piecewise((sp.log(u), u > 0), (0, True)), sp.sqrt(sp.Max(u, 0))])
    for expression in (sp.sqrt(u), sp.asin(u), sp.Piecewise((1, u > 0)), u**n):
        assert not prover(n=0.5).real([expression])


def test_leading_minors_do_not_show_a_matrix_semidefinite():
    assert not is_semidefinite(prover(), sp.Matrix([[1, 1, 1], [1, 1, 1], [1, 1, 0]]))
    for size in (3, 6):
        assert is_semidefinite(prover(u >= 0), u * sp.ones(size))
        assert not is_definite(prover(u > 0), u * sp.ones(size))
        assert not is_semidefinite(prover(u >= 0), u * sp.ones(size) - sp.eye(size) / 100)


leaves = st.sampled_from([u, v, n, u, v, *map(sp.Integer, (-2, -1, 1, 2))])
expressions = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds(lambda a, b: a + b, inner, inner),
        st.builds(lambda a, b: a - b, inner, inner),
        st.builds(lambda a, b: a * b, inner, inner),
        st.builds(lambda a, b: a**2 + b, inner, inner),
        st.builds(lambda a, b: a / (b**2 + 1), inner, inner),
        st.builds(sp.Max, inner, inner),
        st.builds(abs, inner),
    ),
    max_leaves=6,
)
BOUNDS = [u > 0, u >= -1, u <= 1, v >= 0, v < 2, u + v <= 1, u >= v, u * v > 1, u**2 <= v, abs(u) < n]
GRID = [Fraction(k, 2) for k in (-20, -4, -2, -1, 0, 1, 2, 3, 4, 20)]


@pytest.mark.slow
@settings(derandomize=True, max_examples=80, deadline=None)
@given(expressions, st.lists(st.sampled_from(BOUNDS), max_size=4))
def test_nothing_proved_fails_on_a_grid(expression, region):
    proving = prover(*region, n=2)
    is_positive, is_nonnegative = proving.positive(expression), proving.nonnegative(expression)
    evaluate = sp.lambdify([u, v, n], [expression, sp.And(*region, *proving.provisos)], "math")
    for state in itertools.product(GRID, GRID, map(Fraction, (-1, 0, 1, 2, 5))):
        value, is_admissible = evaluate(*state)
        if is_admissible:
            assert value > 0 or not is_positive
            assert value > -1e-12 or not is_nonnegative
