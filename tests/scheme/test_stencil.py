"""Stencils, their symbols and their face form."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from kingen.errors import OptionError
from kingen.scheme.stencil import Stencil, standard_stencil


@pytest.mark.parametrize("order", range(1, 13))
def test_standard_stencils_have_their_order_and_bias(order):
    stencil = standard_stencil(order)
    slopes = [sum(weight * (1 + k) ** n for k, weight in stencil.weights.items()) for n in range(order + 2)]
    assert slopes[:-1] == list(range(order + 1)) and slopes[-1] != order + 1  # of xⁿ at x = 1
    assert stencil.order == order
    assert min(stencil.weights) + max(stencil.weights) == -(order % 2)
    assert any(stencil.dissipative) == bool(order % 2)


def test_the_papers_symbols():
    theta = np.linspace(-3, 3, 13)
    shift = np.exp(1j * theta)
    assert standard_stencil(1).symbol(theta) == pytest.approx(1 - 1 / shift)
    assert standard_stencil(3).symbol(theta) == pytest.approx(
        shift / 3 + 1 / 2 - 1 / shift + 1 / shift**2 / 6
    )
    assert standard_stencil(4).symbol(theta) == pytest.approx(
        1j * (8 * np.sin(theta) - np.sin(2 * theta)) / 6
    )


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.dictionaries(st.integers(-4, 4), st.fractions(-2, 2, max_denominator=9)))
def test_face_fluxes_difference_to_the_two_waves(weights):
    weights[1] = 1 - sum(k * weight for k, weight in weights.items() if k != 1)
    weights[0] = -sum(weight for k, weight in weights.items() if k != 0)
    stencil, u, v = Stencil(weights), sp.Function("u"), sp.Function("v")

    def face(i):
        pairs = enumerate(zip(stencil.central, stencil.dissipative, strict=True))
        return sum(c * (v(i - m) + v(i + 1 + m)) + d * (u(i - m) - u(i + 1 + m)) for m, (c, d) in pairs)

    # With a = 1 the right-going wave carries (v + u)/2, and the left-going one (v − u)/2.
    waves = sum(((v(k) + u(k)) - (v(-k) - u(-k))) * weight / 2 for k, weight in weights.items())
    assert sp.expand(face(0) - face(-1) - waves) == 0


def test_equal_stencils_are_one_key():
    assert len({Stencil({1: 0.5, 0: 0, -1: -0.5}), standard_stencil(2)}) == 1


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ({}, "first derivative"),
        ({0: 1, -1: 1}, "first derivative"),
        ({1: 1, -1: -1}, "0 and 2"),
        ({0.5: 1, -0.5: -1}, "integer offsets"),
        ([-1, 1], "integer offsets"),
        ({0: "1", -1: -1}, "exact real"),
        ({0: sp.sqrt(2)}, "fractions"),
    ],
)
def test_a_bad_stencil_is_refused(weights, cause):
    with pytest.raises(OptionError, match=cause):
        Stencil(weights)
