"""The Hessian H of an entropy with respect to the conserved variables, taken to the primitives."""

import sympy as sp

from kingen.model.physics import Physics
from kingen.symbolic.calculus import jacobian
from kingen.symbolic.rational import tidy
from kingen.verification.proving.functions import JUMPS, SWITCHES
from kingen.verification.subject import Subject


def derivatives(function: sp.Expr, physics: Physics) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """The gradient, as a column, and the Hessian with respect to the primitives."""
    gradient = jacobian([function], physics.equation.primitives).T
    return gradient, jacobian(gradient, physics.equation.primitives)


def symmetriser(entropy: sp.Expr, physics: Physics) -> sp.ImmutableMatrix:
    """S = U′ᵀ H U′ = ∇²η − Σ v_k ∇²U_k, with the entropy variables v = U′⁻ᵀ ∇η.

    It is congruent to H, and S U′⁻¹ X U′ is congruent to H X.
    """
    gradient, hessian = derivatives(entropy, physics)
    if physics.equation.is_plain:
        return hessian
    for variable, conserved in zip(physics.dw_du.T * gradient, physics.equation.conserved, strict=True):
        hessian -= variable * derivatives(conserved, physics)[1]
    return hessian.applyfunc(tidy)


def has_kinks(subject: Subject) -> bool:
    switches = sp.Tuple(subject.entropy, *subject.equation.conserved).atoms(*SWITCHES, *JUMPS)
    return any(switch.has(*subject.equation.primitives) for switch in switches)
