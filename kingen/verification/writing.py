"""Formulas as text and as LaTeX, in any dimension. None stands for one that is too large to read."""

from collections.abc import Callable

import sympy as sp

from kingen.model.display import is_readable, latex, text
from kingen.model.physics import by_axis
from kingen.symbolic.matrices import Spectrum
from kingen.verification.subject import Subject

CONDITION = "Subcharacteristic condition"
NUMERICAL_SPEEDS = (
    "the eigenvalues of f′, found numerically",
    r"\text{the eigenvalues of } f' \text{, found numerically}",
)

Written = tuple[str, str]  # as text and as LaTeX
Row = tuple[str, Callable[[], Written | None], Written]


def named(definition: Written, value: sp.Basic, defined: bool = False) -> Written | None:
    if not is_readable(value):
        return None
    left_text, left_latex = (side if defined else side.partition(" =")[0] for side in definition)
    return f"{left_text} = {text(value)}", f"{left_latex} = {latex(value)}"


def statement(relation: sp.Basic, remark: str = "") -> Written:
    return text(relation) + remark, latex(relation) + (rf"\text{{{remark}}}" if remark else "")


def listed(entries: list[Written | None]) -> Written | None:
    written = [entry for entry in entries if entry]
    if len(written) < len(entries):
        return None
    return ";  ".join(entry[0] for entry in written), r", \quad ".join(entry[1] for entry in written)


def eigenvalues(spectrum: Spectrum) -> Written | None:
    values = dict.fromkeys(p.mean + side * sp.sqrt(p.radicand) for p in spectrum.pairs for side in (-1, 1))
    return None if spectrum.unsolved else listed([statement(v) if is_readable(v) else None for v in values])


def general_condition(subject: Subject) -> Written:
    if subject.is_general:
        return "no M′ has a negative eigenvalue", r"\text{no } M' \text{ has a negative eigenvalue}"
    least = subject.waves.least_ratio * sp.Symbol("c")
    remark = ", where c is the largest wave speed" + " along an axis" * bool(subject.direction)
    return statement(sp.Gt(subject.waves.a, least, evaluate=False), remark)


def condition(subject: Subject) -> Written | None:
    spectra = [along.wave_speeds for along in by_axis(subject.physics)]
    found = [pair for spectrum in spectra for pair in spectrum.pairs]
    if subject.is_general or any(s.unsolved for s in spectra) or any(p.radicand.is_negative for p in found):
        return None
    spread = {pair.mean for pair in found if pair.radicand != 0}
    pairs = [pair for pair in found if pair.radicand != 0 or pair.mean not in {0, *spread}]
    speeds = list(dict.fromkeys(abs(pair.mean) + sp.sqrt(pair.radicand) for pair in pairs)) or [sp.S.Zero]
    fastest = sp.Max(*speeds, evaluate=all(speed.is_number for speed in speeds))
    relation = sp.Gt(subject.waves.a, subject.waves.least_ratio * fastest, evaluate=False)
    return statement(relation) if is_readable(relation) else None
