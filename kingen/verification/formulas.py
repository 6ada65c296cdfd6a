"""The derived objects of a subject as text and as LaTeX. What is too large or too slow is only named."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import sympy as sp

from kingen.model.display import is_readable, latex, text
from kingen.symbolic.rational import tidy
from kingen.symbolic.time_limit import Budget, OutOfTime
from kingen.verification.cache import ProofCache
from kingen.verification.directional_formulas import directional_table
from kingen.verification.error_terms import Jets, Term, error_terms
from kingen.verification.proving.proofs import BEYOND_ALGEBRA
from kingen.verification.subject import Subject
from kingen.verification.writing import (
    CONDITION,
    NUMERICAL_SPEEDS,
    Row,
    Written,
    condition,
    eigenvalues,
    general_condition,
    listed,
    named,
    statement,
)

_LARGEST_RELAXATION = 3  # equations; beyond, K is dense and T has no closed form
_LARGEST_EXPANDED = 40  # operations in f and D, or half of those in K


@dataclass(frozen=True)
class Formula:
    title: str
    text: str
    latex: str


def formulas(subject: Subject, cache: ProofCache, seconds: float) -> tuple[Formula, ...]:
    if found := cache.read("formulas", Formula):
        return tuple(found)
    budget = Budget(seconds)
    for title, derive, fallback in (directional_table if subject.direction else _table)(subject):
        try:
            written = budget.spend(derive)
        except (OutOfTime, *BEYOND_ALGEBRA):
            written = None
        found.append(Formula(title, *(written or fallback)))
    if not budget.was_starved:
        cache.write("formulas", list(map(asdict, found)))
    return tuple(found)


def _table(subject: Subject) -> list[Row]:
    """Each title, how to derive its formula, and the definition that stands in for it."""
    physics = subject.physics
    is_small = subject.equation.size <= _LARGEST_RELAXATION
    jacobian = "f′ = ∂f/∂u", r"f' = \partial f / \partial u"
    diffusion = "D = ∂(viscous flux)/∂u_x", r"D = \partial(\text{viscous flux}) / \partial u_x"
    K, T = ("K = m₂′ − f′²", "K = m_2' - f'^2"), ("T = D K⁻¹", "T = D K^{-1}")
    maxwellians, m2 = _definitions(subject)
    rows: list[Row] = [
        ("Jacobian", lambda: named(jacobian, physics.jacobian), jacobian),
        ("Diffusion", lambda: named(diffusion, physics.diffusion), diffusion),
        ("Wave speeds", lambda: eigenvalues(physics.wave_speeds), NUMERICAL_SPEEDS),
        (CONDITION, lambda: condition(subject), general_condition(subject)),
        ("Maxwellians", lambda: _maxwellians(subject), maxwellians),
        ("Second moment", lambda: named(("m₂ =", "m_2 ="), subject.kinetic.m2), m2),
        ("Kinetic diffusion", lambda: named(K, subject.kinetic.K, defined=True) if is_small else None, K),
        ("Relaxation times", lambda: _relaxation_times(subject, T) if is_small else None, T),
    ]
    if subject.is_general or not subject.waves.is_even:
        return rows
    return [
        *rows,
        ("Model error in the flux", lambda: _error_in_derivatives(subject), _error_in_operators(subject)),
    ]


def _definitions(subject: Subject) -> tuple[Written, Written]:
    """Of the Maxwellians and of m₂."""
    if subject.is_general:
        return ("as given", r"\text{as given}"), ("m₂ = Σ speed² M", r"m_2 = \sum_i a_i^2 M_i")
    return _general_maxwellians(subject), _second_moment(subject)


def _relaxation_times(subject: Subject, definition: Written) -> Written | None:
    is_short = sum(map(sp.count_ops, subject.kinetic.K)) <= 2 * _LARGEST_EXPANDED
    return named(definition, subject.kinetic.T, defined=True) if is_short else None


def _maxwellians(subject: Subject) -> Written | None:
    return _by_speed(subject, subject.kinetic.maxwellians)


def _general_maxwellians(subject: Subject) -> Written:
    u, f = sp.symbols("u f")
    weights = zip(subject.waves.of_u, subject.waves.of_f, strict=True)
    return _by_speed(subject, tuple(of_u * u + of_f * f for of_u, of_f in weights)) or ("", "")


def _by_speed(subject: Subject, maxwellians: tuple[sp.Basic, ...]) -> Written | None:
    pairs = zip(
        subject.kinetic.speeds if subject.is_general else subject.waves.speeds, maxwellians, strict=True
    )
    return listed([named((f"M({text(s)}) =", f"M_{{{latex(s)}}} ="), value) for s, value in pairs])


def _second_moment(subject: Subject) -> Written:
    of_u, of_f = subject.waves.moment(2)
    return statement(sp.Eq(sp.Symbol("m_2"), of_u * sp.Symbol("u") + of_f * sp.Symbol("f"), evaluate=False))


def _error_in_derivatives(subject: Subject) -> Written | None:
    physics = subject.physics
    if physics.viscous_matrix.is_zero_matrix:
        return "0", "0"
    size = sum(map(sp.count_ops, [*physics.equation.flux[0], *physics.viscous_matrix]))
    if subject.coordinates or subject.equation.size > 2 or size > _LARGEST_EXPANDED:
        return None
    error = Jets(physics).evaluate(error_terms(subject.waves)).applyfunc(lambda e: tidy(sp.expand(e)))
    return _times_t(subject, text(error), latex(error)) if is_readable(error) else None


def _error_in_operators(subject: Subject) -> Written:
    terms = error_terms(subject.waves)
    return _times_t(
        subject,
        " ".join(_term(term, text, "f′² ", "∂{} ", "(D {})") for term in terms),
        " ".join(_term(term, latex, "f'^2 ", r"\partial_{} ", r"\left(D {}\right)") for term in terms),
    )


def _term(term: Term, write: Callable[[sp.Expr], str], square: str, derivative: str, times_d: str) -> str:
    written = derivative.format(term.word[-1]) + term.operand
    for letter in reversed(term.word[:-1]):
        written = derivative.format(letter) + times_d.format(written)
    size = "" if abs(term.weight) == 1 else f"{write(abs(term.weight))} "
    return f"{'-' if term.weight.is_negative else '+'} {size}{square if term.power else ''}{written}"


def _times_t(subject: Subject, as_text: str, as_latex: str) -> Written:
    power = subject.waves.a**4
    return (
        f"T ({as_text}) + O(1/{text(power)})",
        rf"T \left({as_latex}\right) + O\left(1/{latex(power)}\right)",
    )
