"""The argument for each verdict. Each returns its reason, or None if it finds no proof."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp

from kingen.model.constraints import Constraint
from kingen.model.physics import by_axis, by_pair, joined
from kingen.symbolic.matrices import coupled_blocks
from kingen.symbolic.rational import rationalize
from kingen.verification.entropy import has_kinks, symmetriser
from kingen.verification.identities import Identity
from kingen.verification.proving import matrices
from kingen.verification.proving.prover import Prover
from kingen.verification.subject import Subject, round_trip


@dataclass(frozen=True)
class Argument:
    """`uses` tells whether earlier verdicts were proved, and if so takes on their provisos."""

    subject: Subject
    prover: Prover
    uses: Callable[..., bool]

    @property
    def transports(self) -> list[sp.ImmutableMatrix]:
        """For each axis, the matrix that is similar to f′ and acts on the primitives."""
        physics = self.subject.physics
        return [physics.dw_du * along.df_dw for along in by_axis(physics)]

    @property
    def diffusion(self) -> sp.ImmutableMatrix:
        """The same for D, with a block for each pair of axes."""
        physics = self.subject.physics
        return joined([physics.dw_du * pair.viscous_matrix for pair in row] for row in by_pair(physics))

    @property
    def symmetriser(self) -> sp.ImmutableMatrix:
        return symmetriser(rationalize(self.subject.entropy), self.subject.physics)


Theorem = Callable[[Argument], str | None]


def real_coefficients(argument: Argument) -> str | None:
    physics, entropy = argument.subject.physics, argument.subject.entropy
    terms = [*physics.equation.conserved, *joined([physics.equation.flux])]
    terms += [entry for row in by_pair(physics) for pair in row for entry in pair.viscous_matrix]
    terms += [*physics.du_dw, *(entry for along in by_axis(physics) for entry in along.df_dw)]
    terms += [e for e in (entropy, physics.equation.max_speed) if e is not None]
    return "each function stays in its domain" if argument.prover.real(terms) else None


def inverse(argument: Argument) -> str | None:
    equation = argument.subject.physics.equation
    residual = round_trip(equation) - sp.Matrix(equation.primitives)
    return "an identity" if argument.prover.real(residual) and argument.prover.zero(residual) else None


def identity(holds: Identity) -> Theorem:
    def theorem(argument: Argument) -> str | None:
        subject = argument.subject
        return "an identity" if holds(subject.kinetic, subject.physics, argument.prover.zero) else None

    return theorem


def hyperbolicity(argument: Argument) -> str | None:
    holds = matrices.has_real_eigenvalues(argument.prover, argument.subject.physics.wave_speeds)
    return "from their closed form" if holds else None


def subcharacteristic(argument: Argument) -> str | None:
    """M′ and K are polynomials in f′, so their eigenvalues are these polynomials of its own."""
    subject, waves = argument.subject, argument.subject.waves
    u, f, speed = subject.kinetic.conserved, subject.kinetic.flux, sp.Dummy(real=True)
    weights = list(zip(waves.of_u, waves.of_f, strict=True))
    for maxwellian, (of_u, of_f) in zip(subject.kinetic.maxwellians, weights, strict=True):
        if not argument.prover.zero(maxwellian - of_u * u - of_f * f):
            return None
    eigenvalues = [of_u + of_f * speed for of_u, of_f in weights]
    eigenvalues.append(sum(s**2 * m for s, m in zip(waves.speeds, eigenvalues, strict=True)) - speed**2)
    margins = [waves.a + side * waves.least_ratio * speed for side in (0, 1, -1)]
    scalar = Prover([Constraint(margin, strict=True) for margin in margins], {})
    return "M′ and K are polynomials in f′" if all(map(scalar.positive, eigenvalues)) else None


def max_speed(argument: Argument) -> str | None:
    bound = argument.subject.physics.equation.max_speed
    return _bounds_speeds(argument, bound, argument.prover.nonnegative)


def kinetic_speed(argument: Argument) -> str | None:
    subject = argument.subject
    bound = rationalize(sp.Float(subject.kinetic_speed)) / subject.waves.least_ratio
    return _bounds_speeds(argument, bound, argument.prover.positive)


def _bounds_speeds(argument: Argument, bound: sp.Expr, holds: Callable[[sp.Expr], bool]) -> str | None:
    spectra = [along.wave_speeds for along in by_axis(argument.subject.physics)]
    if any(spectrum.unsolved for spectrum in spectra):
        return None
    for pair in (pair for spectrum in spectra for pair in spectrum.pairs):
        for room in (bound - pair.mean, bound + pair.mean):
            if not (holds(room - sp.sqrt(pair.radicand)) or (holds(room) and holds(room**2 - pair.radicand))):
                return None
    return "from the closed form of the wave speeds"


def convexity(argument: Argument) -> str | None:
    """A Hessian says nothing of a kink, where a function may be concave."""
    subject = argument.subject
    if has_kinks(subject) or not matrices.is_semidefinite(argument.prover, argument.symmetriser):
        return None
    return "its Hessian H is positive semidefinite"


def symmetry(argument: Argument) -> str | None:
    S = argument.symmetriser
    holds = all(matrices.is_symmetric(argument.prover, S * transport) for transport in argument.transports)
    return "an identity" if holds else None


def dissipation(argument: Argument) -> str | None:
    product = sp.diag(*[argument.symmetriser] * len(argument.subject.equation.axes)) * argument.diffusion
    return "by its principal minors" if matrices.is_semidefinite(argument.prover, product) else None


def parabolicity(argument: Argument) -> str | None:
    if matrices.has_no_negative_real_part(argument.prover, argument.subject.physics.diffusivities):
        return "from the entries of D"
    return next(energies(argument), None)


def equation_stability(argument: Argument) -> str | None:
    """σ is an eigenvalue of −ik f′ − k² D."""
    return decoupling(argument, argument.transports[0], argument.diffusion) or next(energies(argument), None)


def kinetic_stability(argument: Argument) -> str | None:
    """Σ F* H M′⁻¹ F decays. For two waves its rate is a multiple of y* H D y, as Σ M′⁻¹ is one of K⁻¹."""
    has_two_waves = len(argument.subject.waves.speeds) == 2
    reason = decoupling(argument, argument.transports[0], argument.diffusion)
    reason = reason or (next(energies(argument), None) if has_two_waves else None)
    return reason and f"{reason}, wherever the subcharacteristic condition holds"


def decoupling(argument: Argument, transport: sp.MatrixBase, diffusion: sp.MatrixBase) -> str | None:
    """Where f′ and D are triangular in one basis, each mode is that of a scalar equation."""
    for indices in coupled_blocks([transport, diffusion]):
        first, second = (matrix.extract(indices, indices) for matrix in (transport, diffusion))
        if not argument.prover.zero(first * second - second * first):
            return None
    return (
        "each mode is that of a scalar equation" if argument.uses("hyperbolicity", "parabolicity") else None
    )


def energies(argument: Argument) -> Iterator[str]:
    """A positive definite H with H f′ symmetric and H D positive semidefinite."""
    prover = argument.prover
    if argument.uses("entropy symmetry", "entropy dissipation") and matrices.is_definite(
        prover, argument.symmetriser
    ):
        yield "the entropy gives an energy estimate"
    is_symmetric = all(matrices.is_symmetric(prover, transport) for transport in argument.transports)
    if is_symmetric and matrices.is_semidefinite(prover, argument.diffusion):
        yield "the sum of squares gives an energy estimate"
