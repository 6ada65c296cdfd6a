"""Write a subject and its derived objects as text and as LaTeX. What is too large or too slow is only named."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from itertools import product

import sympy as sp

from kingen.kinetic.wave_set import A
from kingen.model.display import equation_latex, equation_lines, is_readable, latex, text
from kingen.model.physics import Physics, by_axis
from kingen.symbolic.matrices import LARGEST_INVERTED
from kingen.symbolic.rational import tidy
from kingen.symbolic.time_limit import Budget, OutOfTime
from kingen.verification.error_terms import Jets, Term, error_terms
from kingen.verification.proving.proofs import BEYOND_ALGEBRA, ProofCache
from kingen.verification.report import Formula
from kingen.verification.subject import Subject

Written = tuple[str, str]  # The text comes first, and then the LaTeX.
# A row has a title, a way to derive its formula, and the definition that stands in if that gives None.
Row = tuple[str, Callable[[], Written | None], Written]

CONDITION = "Subcharacteristic condition"
_LARGEST_EXPANDED = 40  # With more operations in f and D, or twice as many in K, a formula fills pages.
_U, _F = sp.symbols("u f")
_NUMERICAL_SPEEDS = (
    "the eigenvalues of f′, found numerically",
    r"\text{the eigenvalues of } f' \text{, found numerically}",
)
_T = "T = D K⁻¹", "T = D K^{-1}"
_COLLISIONS = (
    "F − M = Σ_j M′ (speed_j − f_j′) β_j, with β = K⁻¹ (v − f); the fluxes v relax to f in the times T",
    r"F - M = \sum_j M' (a_j - f_j') \beta_j, \quad \beta = K^{-1} (v - f), \quad "
    r"\text{the fluxes } v \text{ relax to } f \text{ in the times } T",
)


def declared(subject: Subject) -> Iterator[Formula]:
    yield Formula("Equation", "\n".join(equation_lines(subject.equation)), equation_latex(subject.equation))
    lists = {
        "Parameters": [sp.Eq(s, value, evaluate=False) for s, value in subject.parameters.items()],
        "Admissible states": [constraint.relation for constraint in subject.region],
        "Entropy": [subject.entropy] if subject.entropy is not None and is_readable(subject.entropy) else [],
    }
    for title, entries in lists.items():
        if entries:
            yield Formula(title, ", ".join(map(text, entries)), r", \quad ".join(map(latex, entries)))


def derived(subject: Subject, cache: ProofCache, seconds: float) -> tuple[Formula, ...]:
    if found := cache.read("formulas", Formula):
        return tuple(found)
    budget = Budget(seconds)
    for title, derive, fallback in (*_coefficients(subject), *_kinetics(subject)):
        try:
            written = budget.spend(derive)
        except (OutOfTime, *BEYOND_ALGEBRA):
            written = None
        found.append(Formula(title, *(written or fallback)))
    if not budget.was_starved:
        cache.write("formulas", list(map(asdict, found)))
    return tuple(found)


def _coefficients(subject: Subject) -> Iterator[Row]:
    physics, axes = subject.physics, list(enumerate(subject.equation.axes))

    def by_direction(words: str) -> str:
        return words if subject.direction else ""

    def matrix(name: Written, of: Physics, attribute: str) -> Written | None:
        return _named(name, getattr(of, attribute))

    for i, x in axes:
        f = "f" + by_direction(f"_{x}")
        name = f"{f}′ = ∂{f}/∂u", rf"{f}' = \partial {f} / \partial u"
        yield (
            "Jacobian" + by_direction(f" along {x}"),
            partial(matrix, name, physics.along(i), "jacobian"),
            name,
        )
    for (i, x), (j, y) in product(axes, repeat=2):
        name = (
            f"D_{x}{y} = ∂(viscous flux along {x})/∂u_{y}",
            rf"D_{{{x}{y}}} = \partial(\text{{viscous flux along }} {x}) / \partial u_{y}",
        )
        if not subject.direction:
            name = "D = ∂(viscous flux)/∂u_x", r"D = \partial(\text{viscous flux}) / \partial u_x"
        if i == j or subject.equation.diffusion[i][j].todok():
            title = "Diffusion" + by_direction(f" ({x}, {y})")
            yield title, partial(matrix, name, physics.along(i, j), "diffusion"), name
    for i, x in axes:
        yield (
            "Wave speeds" + by_direction(f" along {x}"),
            partial(_speeds, physics.along(i)),
            _NUMERICAL_SPEEDS,
        )


def _kinetics(subject: Subject) -> Iterator[Row]:
    is_line, (maxwellians, m2, K) = not subject.direction, _definitions(subject)
    # For more equations, K is dense and T has no closed form.
    is_small = subject.equation.size <= (LARGEST_INVERTED if is_line else 1)

    def diffusion() -> Written | None:
        return _named(K if is_line else ("K", "K"), subject.kinetic.K, defined=True)

    def times() -> Written | None:
        is_long = is_line and sum(map(sp.count_ops, subject.kinetic.K)) > 2 * _LARGEST_EXPANDED
        return None if is_long else _named(_T, subject.kinetic.T, defined=True)

    yield CONDITION, lambda: _condition(subject), _general_condition(subject)
    yield "Maxwellians", lambda: _by_speed(subject.kinetic.speeds, subject.kinetic.maxwellians), maxwellians
    yield "Second moment", lambda: _named(("m₂", "m_2"), subject.kinetic.m2) if is_line else None, m2
    yield "Kinetic diffusion", lambda: diffusion() if is_small else None, K
    yield "Relaxation times", lambda: times() if is_small else None, _T
    if not is_line:
        yield "Collisions", lambda: None, _COLLISIONS
    elif not subject.is_general and subject.waves.is_even:
        yield "Model error in the flux", lambda: _error_in_derivatives(subject), _error_in_operators(subject)


def _definitions(subject: Subject) -> tuple[Written, Written, Written]:
    a, K = subject.a, ("K = m₂′ − f′²", "K = m_2' - f'^2")
    if subject.is_general:
        return ("as given", r"\text{as given}"), ("m₂ = Σ speed² M", r"m_2 = \sum_i a_i^2 M_i"), K
    waves, number = subject.waves, 2 * len(subject.direction)
    m2 = waves.moment(2, _U, _F).xreplace({A: a})
    if not subject.direction:
        maxwellians = _by_speed(tuple(a * s for s in waves.speeds), waves.maxwellians(_U, _F, a))
        return maxwellians or ("", ""), _statement(sp.Eq(sp.Symbol("m_2"), m2, evaluate=False)), K
    return (
        (
            f"M(±{text(a)} e_i) = u/{number} ± f_i/(2*{text(a)})",
            rf"M_{{\pm {latex(a)} e_i}} = \frac{{u}}{{{number}}} \pm \frac{{f_i}}{{2 {latex(a)}}}",
        ),
        (f"m₂_ij = δ_ij {text(m2)}", rf"(m_2)_{{ij}} = \delta_{{ij}} {latex(m2)}"),
        ("K_ij = m₂′_ij − f_i′ f_j′", "K_{ij} = (m_2')_{ij} - f_i' f_j'"),
    )


def _by_speed(speeds: tuple[sp.Basic, ...], maxwellians: tuple[sp.Basic, ...]) -> Written | None:
    names = (
        (f"M({text(s)})" if isinstance(s, sp.Expr) else f"M{text(s)}", f"M_{{{latex(s)}}}") for s in speeds
    )
    return _listed(list(map(_named, names, maxwellians)))


def _speeds(physics: Physics) -> Written | None:
    spectrum = physics.wave_speeds
    values = dict.fromkeys(p.mean + side * sp.sqrt(p.radicand) for p in spectrum.pairs for side in (-1, 1))
    return None if spectrum.unsolved else _listed([_statement(v) if is_readable(v) else None for v in values])


def _general_condition(subject: Subject) -> Written:
    if subject.is_general:
        return "no M′ has a negative eigenvalue", r"\text{no } M' \text{ has a negative eigenvalue}"
    remark = ", where c is the largest wave speed" + " along an axis" * bool(subject.direction)
    return _statement(sp.Gt(subject.a, subject.waves.exact_ratio * sp.Symbol("c"), evaluate=False), remark)


def _condition(subject: Subject) -> Written | None:
    spectra = [along.wave_speeds for along in by_axis(subject.physics)]
    found = [pair for spectrum in spectra for pair in spectrum.pairs]
    if subject.is_general or any(s.unsolved for s in spectra) or any(p.radicand.is_negative for p in found):
        return None
    spread = {pair.mean for pair in found if pair.radicand != 0}
    pairs = [pair for pair in found if pair.radicand != 0 or pair.mean not in {0, *spread}]
    speeds = list(dict.fromkeys(abs(pair.mean) + sp.sqrt(pair.radicand) for pair in pairs)) or [sp.S.Zero]
    fastest = sp.Max(*speeds, evaluate=all(speed.is_number for speed in speeds))
    relation = sp.Gt(subject.a, subject.waves.exact_ratio * fastest, evaluate=False)
    return _statement(relation) if is_readable(relation) else None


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
    power = subject.a**4
    return (
        f"T ({as_text}) + O(1/{text(power)})",
        rf"T \left({as_latex}\right) + O\left(1/{latex(power)}\right)",
    )


def _named(definition: Written, value: sp.Basic, defined: bool = False) -> Written | None:
    """Set the value equal to the name that the definition opens with, or if `defined` to all of it."""
    if not is_readable(value):
        return None
    left_text, left_latex = (side if defined else side.partition(" =")[0] for side in definition)
    return f"{left_text} = {text(value)}", f"{left_latex} = {latex(value)}"


def _statement(relation: sp.Basic, remark: str = "") -> Written:
    return text(relation) + remark, latex(relation) + (rf"\text{{{remark}}}" if remark else "")


def _listed(entries: list[Written | None]) -> Written | None:
    written = [entry for entry in entries if entry]
    if len(written) < len(entries):
        return None
    return ";  ".join(entry[0] for entry in written), r", \quad ".join(entry[1] for entry in written)
