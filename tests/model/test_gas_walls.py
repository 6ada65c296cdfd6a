"""What `Wall` means for a gas in two dimensions."""

import pytest
import sympy as sp

from kingen import Dirichlet, KingenError, Problem, Wall, load

rho, u, v, p = sp.symbols("rho u v p", real=True)


@pytest.fixture(scope="module")
def side():
    model = load("navier_stokes_2d").model

    def read(condition, name="top"):
        sides = dict.fromkeys(["left", "right", "bottom", "top"], Wall()) | {name: condition}
        problem = Problem(model, ((0, 1), (0, 1)), {rho: 1, u: 0, v: 0, p: 1}, sides, 1)
        return problem._boundary.sides[list(sides).index(name)]

    return read


@pytest.mark.parametrize(
    ("condition", "name", "odd"),
    [
        (Wall(), "left", (u,)),
        (Wall(), "top", (v,)),
        (Wall(v), "top", (v,)),
        (Wall(u, v), "top", (u, v)),
        ({u: Wall(), v: Wall()}, "right", (u, v)),
    ],
)
def test_a_wall_at_rest_is_a_mirror(side, condition, name, odd):
    assert (side(condition, name).kind, side(condition, name).odd) == ("mirror", odd)


@pytest.mark.parametrize(
    ("condition", "thermal"),
    [
        (Wall(u, v, temperature=1), "dirichlet"),
        ({u: Wall(), v: Wall(), "temperature": Dirichlet(1)}, "dirichlet"),
        ({u: Dirichlet(1), v: Wall(), "temperature": Dirichlet(1)}, "dirichlet"),
        ({u: Dirichlet(1), v: Wall()}, "neumann"),
        (Wall(v, u=1), "neumann"),
    ],
)
def test_a_wall_that_is_heated_or_slides_is_a_closure(side, condition, thermal):
    rules = [(rule.name, rule.kind, rule.row) for rule in side(condition).rules]
    assert rules == [("u", "dirichlet", 1), ("v", "dirichlet", 2), ("temperature", thermal, 3)]


def test_a_wall_must_stop_the_normal_velocity(side):
    with pytest.raises(KingenError, match=r"Try Wall\(v\)"):
        side(Wall(u))
