"""The verdict on a discretisation, which no model changes."""

from typing import Any

from kingen.scheme.growth import transport_cfl
from kingen.scheme.scheme import read_iterations, read_order, read_stencil, read_tableau, scheme_of
from kingen.verification.report import Verdict

_NAME, _STATEMENT = "scheme", "the scheme is stable for transport up to a positive CFL number"


def judge_scheme(order: Any, tableau: Any, stencil: Any, iterations: Any) -> Verdict:
    """The arguments are those of `solve`. Whether the limit is 0 is settled in exact arithmetic."""
    tableau = read_tableau(tableau)
    order = read_order(order, tableau)
    scheme = scheme_of(order, tableau, read_stencil(stencil, order), read_iterations(iterations, order))
    parts = (
        f"a tableau of order {scheme.tableau.order}, a stencil of order {scheme.stencil.order} and "
        f"iterations = {scheme.iterations}"
    )
    if limit := transport_cfl(scheme):
        return Verdict(_NAME, "proved", _STATEMENT, f"the limit is {limit:.4g}, with {parts}")
    return Verdict(_NAME, "refuted", _STATEMENT, f"some waves grow at every CFL number, with {parts}", {})
