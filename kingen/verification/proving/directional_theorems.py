"""The arguments that hold in every direction at once, in two and three dimensions."""

from collections.abc import Iterator, Sequence

import sympy as sp

from kingen.model.physics import Physics, by_axis, by_pair, joined, plane_wave, weighted
from kingen.symbolic.matrices import coupled_blocks
from kingen.symbolic.rational import tidy
from kingen.verification.proving import matrices, theorems
from kingen.verification.proving.prover import Prover
from kingen.verification.proving.theorems import Argument


def hyperbolicity(argument: Argument) -> str | None:
    """Σ n_i f_i′ is self-adjoint in any inner product in which each f_i′ is."""
    if reason := _symmetrised(argument):
        return reason
    holds = matrices.has_real_eigenvalues(argument.prover, _plane_wave(argument).wave_speeds)
    return "from their closed form" if holds else None


def subcharacteristic(argument: Argument) -> str | None:
    """M′ = 1/(2d) ± f_i′/(2a) is positive if a > d c_i.

    K has the eigenvalues a²/d and those of a²/d − Σ f_i′². Where the f_i′ are self-adjoint, Σ f_i′² and each
    (Σ n_i f_i′)² are too, with a norm of at most Σ c_i² < a²/d.
    """
    kinetic = argument.subject.kinetic
    at_rest, a = kinetic.conserved / len(kinetic.speeds), kinetic.kinetic_speed
    for speed, maxwellian in zip(kinetic.speeds, kinetic.maxwellians, strict=True):
        if not argument.prover.zero(maxwellian - at_rest - weighted(speed, kinetic.flux) / (2 * a**2)):
            return None
    return _symmetrised(argument)


def parabolicity(argument: Argument) -> str | None:
    """yᵀ (Σ n_i n_j D_ij) y is the quadratic form of the blocks D_ij at n ⊗ y."""
    prover, diffusions = argument.prover, _diffusions(argument)
    blocks = coupled_blocks([matrix for row in diffusions for matrix in row])
    if all(matrices.is_semidefinite(prover, _tensor(diffusions, block)) for block in blocks):
        return "by the principal minors of the whole tensor"
    if reason := next(theorems.energies(argument), None):
        return reason
    holds = matrices.has_no_negative_real_part(prover, _plane_wave(argument).diffusivities)
    return "from the closed form of the eigenvalues" if holds else None


def equation_stability(argument: Argument) -> str | None:
    n, physics = argument.subject.direction, argument.subject.physics
    transport = weighted(n, [along.wave_matrix for along in by_axis(physics)])
    diffusion = weighted(n, [weighted(n, row) for row in _diffusions(argument)])
    return _energy(argument) or theorems.decoupling(argument, transport, diffusion)


def kinetic_stability(argument: Argument) -> str | None:
    """Σ Fᵀ H M′⁻¹ F = uᵀ H u + βᵀ H K β, with β = K⁻¹ (v − f), decays at a rate yᵀ H D y."""
    reason = _energy(argument)
    return reason and f"{reason}, wherever the subcharacteristic condition holds"


def _energy(argument: Argument) -> str | None:
    """One for the whole system, or one for each block of a triangular system."""
    if reason := next(theorems.energies(argument), None):
        return reason
    diffusions = _diffusions(argument)
    for block, weights in _weights(argument, [matrix for row in diffusions for matrix in row]):
        if weights is None:
            return None
        form = sp.diag(*weights * len(diffusions)) * _tensor(diffusions, block)
        if not matrices.is_semidefinite(argument.prover, form):
            return None
    return "a weighted sum of squares gives an energy estimate"


def _symmetrised(argument: Argument) -> str | None:
    if all(weights for _, weights in _weights(argument)):
        return "one scaling of the variables makes each f′ symmetric, block by block"
    if argument.uses("entropy symmetry") and matrices.is_definite(argument.prover, argument.symmetriser):
        return "the entropy makes each f′ symmetric"
    return None


def _weights(
    argument: Argument, others: Sequence[sp.MatrixBase] = ()
) -> Iterator[tuple[list[int], list[sp.Expr] | None]]:
    """For each coupled block of the f_i′ and the others, a positive diagonal S that makes each S f_i′ symmetric."""
    transports = [along.wave_matrix for along in by_axis(argument.subject.physics)]
    for block in coupled_blocks([*transports, *others]):
        yield block, _scaling(argument.prover, [matrix.extract(block, block) for matrix in transports])


def _scaling(prover: Prover, transports: list[sp.MatrixBase]) -> list[sp.Expr] | None:
    """S_i A_ij = S_j A_ji fixes each weight from one that is known."""
    size, known = transports[0].rows, dict[int, sp.Expr]()
    while unknown := [j for j in range(size) if j not in known]:
        links = (
            (j, known[i] * A[i, j] / A[j, i])
            for A in transports
            for i in known
            for j in unknown
            if A[j, i] != 0
        )
        index, weight = next(links, (unknown[0], sp.S.One))
        known[index] = tidy(weight)
    weights = [known[index] for index in range(size)]
    is_symmetric = all(matrices.is_symmetric(prover, sp.diag(*weights) * A) for A in transports)
    return weights if is_symmetric and all(map(prover.positive, weights)) else None


def _diffusions(argument: Argument) -> list[list[sp.ImmutableMatrix]]:
    """Each D_ij as it acts on the primitives, with the zeros that show its blocks."""
    physics = argument.subject.physics
    return [
        [(physics.dw_du * pair.viscous_matrix).applyfunc(tidy) for pair in row] for row in by_pair(physics)
    ]


def _tensor(diffusions: list[list[sp.ImmutableMatrix]], block: list[int]) -> sp.ImmutableMatrix:
    return joined([matrix.extract(block, block) for matrix in row] for row in diffusions)


def _plane_wave(argument: Argument) -> Physics:
    return Physics(plane_wave(argument.subject.physics.equation, argument.subject.direction))
