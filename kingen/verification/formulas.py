"""The derived objects of a subject as text and as LaTeX. What is too large or too slow is only named."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import sympy as sp

from kingen.model.display import is_readable, latex, text
from kingen.symbolic.rational import tidy
from kingen.symbolic.spectrum import Spectrum
from kingen.symbolic.time_limit import Budget, OutOfTime
from kingen.verification.cache import ProofCache
from kingen.verification.error_terms import Jets, Term, error_terms
from kingen.verification.proving.proofs import BEYOND_ALGEBRA
from kingen.verification.subject import Subject

CONDITION = "Subcharacteristic condition"

_LARGEST_RELAXATION = 3  # equations; beyond, K is dense and T has no closed form
_LARGEST_EXPANDED = 40  # operations in f and D, or half of those in K

Written = tuple[str, str]  # as text and as LaTeX
Row = tuple[str, Callable[[], Written | None], Written]


@dataclass(frozen=True)
class Formula:
    title: str
    text: str
    latex: str


def formulas(subject: Subject, cache: ProofCache, seconds: float) -> tuple[Formula, ...]:
    if found := cache.read("formulas", Formula):
        return tuple(found)
    budget = Budget(seconds)
    for title, derive, fallback in _table(subject):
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
    speeds = (
        "the eigenvalues of f′, found numerically",
        r"\text{the eigenvalues of } f' \text{, found numerically}",
    )
    K, T = ("K = m₂′ − f′²", "K = m_2' - f'^2"), ("T = D K⁻¹", "T = D K^{-1}")
    maxwellians, m2 = _definitions(subject)
    rows: list[Row] = [
        ("Jacobian", lambda: _named(jacobian, physics.jacobian), jacobian),
        ("Diffusion", lambda: _named(diffusion, physics.diffusion), diffusion),
        ("Wave speeds", lambda: _eigenvalues(physics.wave_speeds), speeds),
        (CONDITION, lambda: _condition(subject), _general_condition(subject)),
        ("Maxwellians", lambda: _maxwellians(subject), maxwellians),
        ("Second moment", lambda: _named(("m₂ =", "m_2 ="), subject.kinetic.m2), m2),
        ("Kinetic diffusion", lambda: _named(K, subject.kinetic.K, defined=True) if is_small else None, K),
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


def _general_condition(subject: Subject) -> Written:
    if subject.is_general:
        return "no M′ has a negative eigenvalue", r"\text{no } M' \text{ has a negative eigenvalue}"
    least = subject.waves.least_ratio * sp.Symbol("c")
    return _statement(sp.Gt(subject.waves.a, least, evaluate=False), ", where c is the largest wave speed")


def _named(definition: Written, value: sp.Basic, defined: bool = False) -> Written | None:
    if not is_readable(value):
        return None
    left_text, left_latex = (side if defined else side.partition(" =")[0] for side in definition)
    return f"{left_text} = {text(value)}", f"{left_latex} = {latex(value)}"


def _relaxation_times(subject: Subject, definition: Written) -> Written | None:
    is_short = sum(map(sp.count_ops, subject.kinetic.K)) <= 2 * _LARGEST_EXPANDED
    return _named(definition, subject.kinetic.T, defined=True) if is_short else None


def _statement(relation: sp.Basic, remark: str = "") -> Written:
    return text(relation) + remark, latex(relation) + (rf"\text{{{remark}}}" if remark else "")


def _listed(entries: list[Written | None]) -> Written | None:
    written = [entry for entry in entries if entry]
    if len(written) < len(entries):
        return None
    return ";  ".join(entry[0] for entry in written), r", \quad ".join(entry[1] for entry in written)


def _eigenvalues(spectrum: Spectrum) -> Written | None:
    values = dict.fromkeys(p.mean + side * sp.sqrt(p.radicand) for p in spectrum.pairs for side in (-1, 1))
    return None if spectrum.unsolved else _listed([_statement(v) if is_readable(v) else None for v in values])


def _condition(subject: Subject) -> Written | None:
    spectrum = subject.physics.wave_speeds
    if subject.is_general or spectrum.unsolved or any(pair.radicand.is_negative for pair in spectrum.pairs):
        return None
    spread = {pair.mean for pair in spectrum.pairs if pair.radicand != 0}
    pairs = [pair for pair in spectrum.pairs if pair.radicand != 0 or pair.mean not in {0, *spread}]
    speeds = list(dict.fromkeys(abs(pair.mean) + sp.sqrt(pair.radicand) for pair in pairs)) or [sp.S.Zero]
    fastest = sp.Max(*speeds, evaluate=all(speed.is_number for speed in speeds))
    relation = sp.Gt(subject.waves.a, subject.waves.least_ratio * fastest, evaluate=False)
    return _statement(relation) if is_readable(relation) else None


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
    return _listed([_named((f"M({text(s)}) =", f"M_{{{latex(s)}}} ="), value) for s, value in pairs])


def _second_moment(subject: Subject) -> Written:
    of_u, of_f = subject.waves.moment(2)
    return _statement(sp.Eq(sp.Symbol("m_2"), of_u * sp.Symbol("u") + of_f * sp.Symbol("f"), evaluate=False))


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
