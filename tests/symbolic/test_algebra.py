"""Derivatives, tidying, inverses and spectra, against numbers."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from sympy import Abs, Heaviside, Max, Min, Piecewise, exp, log, sign, sqrt

from kingen.symbolic.calculus import derivative, jacobian
from kingen.symbolic.evaluation import numpy_function
from kingen.symbolic.inversion import invert
from kingen.symbolic.matrices import spectrum
from kingen.symbolic.rational import tidy

u, v, w, k, n, g = SYMBOLS = sp.symbols("u v w k n g", real=True)
POINT = dict(zip(SYMBOLS, map(sp.Float, [0.731, 1.379, 0.457, 0.913, 1.571, 1.213]), strict=True))
# SymPy's cancel or factor runs for minutes on each of these.
HARD = [
    (((u + v + k + n + g) ** 4 + 1) ** 4 + u) ** 4,
    (u + v + k + n + g) ** 4 * (u + 1) ** 4 * (k + 2 * n + g + 3) ** 4,
    (v / (1 + u + k) ** 2 + u / (n + v + u) ** 2 + 1 / (g + u * v) ** 2 + u * v / (k + n * u + g * v) ** 2)
    ** 2,
]


def at(expression, **changes):
    point = POINT | {sp.Symbol(name, real=True): sp.Float(value) for name, value in changes.items()}
    return float(expression.xreplace(point))


def compound(parts):
    return st.one_of(
        *(
            st.builds(f, parts, parts)
            for f in (sp.Add, sp.Mul, lambda a, b: a / b, lambda a, b: 1 + (a - b) ** 2)
        ),
        st.builds(sp.Pow, parts, st.sampled_from([2, 3, -1, -2, 0.5, n, n - 1])),
        st.builds(sp.atan, parts),
        st.builds(Max, parts, parts),
    )


expressions = st.recursive(
    st.sampled_from([u, u, v, k, sp.S(2), sp.Float(0.3), sp.pi]), compound, max_leaves=8
)


@given(expressions)
def test_derivative_equals_differences(expression):
    assume(at(expression) < 1e3)
    difference = (at(expression, u=0.731 + 1e-6) - at(expression, u=0.731 - 1e-6)) / 2e-6
    assert at(derivative(expression, u)) == pytest.approx(difference, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("expression", "power", "slope"),
    [
        (u**n, 1, 1),
        (u**n, 2.5, 0),
        (u * u ** (n - 1), 1.5, 0),
        (sign(u) * Abs(u) ** n, 1, 1),
        (sign(u) * Abs(u) ** n, 1.5, 0),
        (u * Abs(u) ** (n - 1), 1, 1),
        (u * Abs(u) ** (n - 1), 1.5, 0),
        (sign(u) * Abs(u), 0, 1),
        (sqrt(Max(u, 0)), 0, 0),
        (sqrt(-Min(u, 0)), 0, 0),
        (Heaviside(u) * sqrt(u), 0, 0),
        (u**n / (u**n + (1 - u) ** n), 1.5, 0),
    ],
)
def test_derivative_at_zero(expression, power, slope):
    assert numpy_function([u, n], [derivative(expression, u)])(0.0, power) == [slope]


def test_derivative_of_many_pieces_with_one_slope():
    stairs = Piecewise(*((2 * u + step, (u > step) & (u <= step + 1)) for step in range(30)), (0, True))
    assert [at(derivative(stairs, u), u=point) for point in (-1, 17.5, 31)] == [0, 2, 0]


@given(expressions | st.sampled_from(HARD))
def test_tidying_keeps_the_value(expression):
    assert at(tidy(expression)) == pytest.approx(at(expression), rel=1e-9)


def test_tidying_cancels():
    assert tidy((u**2 - v**2) / (u - v) - v) == u
    assert tidy(1 / (u**2 - 1) - 1 / (2 * u - 2) + 1 / (2 * u + 2)) == 0
    assert tidy(u**n / u) == u ** (n - 1)


@pytest.mark.parametrize(
    ("conserved", "nonnegative"),
    [
        ([u, u * v, w / (g - 1) + u * v**2 / 2], []),
        ([u / w, u * v / w, u / (g - 1) + u * v**2 / (2 * w)], []),
        ([u + v, u - v, w + 2 * u], []),
        ([u**n, exp(v), k * w / (1 + w)], []),
        ([(u - 1) ** 3, k * log(v) + n * log(v), exp(w) / (1 + exp(w))], []),
        ([u**2, v**4, (w - 1) ** 2], [2 * u, v - 1, 1 - w]),
    ],
)
def test_inverse_gives_the_state_back(conserved, nonnegative):
    values = dict(zip(sp.symbols("q:3", real=True), conserved, strict=True))
    found = invert(values, [u, v, w], nonnegative)
    numbers = {q: sp.Float(at(expression)) for q, expression in values.items()}
    assert [at(e.xreplace(numbers)) for e in found.values()] == pytest.approx([at(u), at(v), at(w)])


@pytest.mark.parametrize("conserved", [u**2, sp.sin(u), u + exp(u), Abs(u), Max(u, 0), *HARD])
def test_no_inverse_is_made_up(conserved):
    assert invert({sp.Symbol("q"): conserved}, [u], [u + 1]) is None


def test_inverse_of_a_dense_linear_map():
    matrix = np.random.default_rng(0).integers(1, 9, (10, 10))
    unknowns, values = sp.symbols("w:10"), sp.symbols("q:10")
    found = invert(dict(zip(values, matrix @ unknowns, strict=True)), unknowns)
    np.testing.assert_allclose(np.array(jacobian(list(found.values()), values), float), np.linalg.inv(matrix))


@pytest.mark.parametrize(
    ("flux", "is_closed"),
    [
        ([v, v**2 / u + (g - 1) * (w - v**2 / (2 * u)), (g * w - (g - 1) * v**2 / (2 * u)) * v / u], True),
        ([q / sqrt(u**2 + v**2 + w**2 + 1) for q in (u, v, w)], None),
        ([c * q / (1 + k * u + n * v + g * w) for c, q in ((k, u), (n, v), (g, w))], False),
        ([v + w, u + w, u + v], True),
        ([v, sp.pi * w, sqrt(2) * u], False),
        ([HARD[2], u * v, w], True),
        ([HARD[2] + w, u * w, HARD[1]], False),
    ],
)
def test_spectrum_equals_lapacks(flux, is_closed):
    def eigenvalues(matrix):
        return np.linalg.eigvals(np.array(matrix.xreplace(POINT), float))

    matrix = jacobian(flux, [u, v, w])
    found = spectrum(matrix)
    roots = [at(p.mean) + side * complex(at(p.radicand)) ** 0.5 for p in found.pairs for side in (-1, 1)]
    roots += [root for block in found.unsolved for root in eigenvalues(block)]
    distances = abs(np.subtract.outer(roots, eigenvalues(matrix)))
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-9 * max(map(abs, roots))
    assert is_closed in (None, not found.unsolved)


@pytest.mark.parametrize("join", [sp.And, sp.Or, sp.Xor, lambda a, b: sp.ITE(a, b, u < -1)])
def test_conditions_on_an_array_and_on_a_number(join):
    expression, points = Piecewise((u, join(u > 0, k > 0)), (7, True)), [-2.0, -0.5, 1.0]
    for number in -1, 1:
        (found,) = numpy_function([u, k], [expression])(np.array(points), number)
        assert found.tolist() == [at(expression, u=point, k=number) for point in points]


def test_an_irreducible_polynomial_is_spared_sympys_random_search(monkeypatch):
    """On one such as this determinant of Langmuir's isotherm, the search now and then takes ten seconds."""
    monkeypatch.setattr("sympy.polys.factortools.dmp_zz_wang", lambda *_, **__: pytest.fail("It searched."))
    s = 1 + k * u + n * v
    determinant = sp.expand(s**3 + s * (g * (1 + n * v) + w * (1 + k * u)) + g * w)
    assert at(tidy(determinant)) == pytest.approx(at(determinant))
