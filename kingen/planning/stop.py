"""`stop`: a condition on the variables, outputs, parameters, the position and t."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.logic.boolalg import BooleanFunction

from kingen.errors import OptionError, choices
from kingen.model.coordinates import Gradient, Points, expand_gradients, gradient_in
from kingen.model.expressions import real_symbol
from kingen.model.problem import Problem
from kingen.planning.plan import Plan
from kingen.planning.stop_text import from_text, not_a_condition, to_text
from kingen.results.outputs import grid_function
from kingen.runtime.state import State
from kingen.runtime.stopping import Condition


@dataclass(frozen=True)
class Stop:
    text: str
    in_primitives: sp.Basic

    def condition(self, plan: Plan, points: Points, spacings: Sequence[float]) -> Condition:
        """Whether it holds at any cell centre."""
        evaluate = grid_function(plan.problem, self.in_primitives, points, spacings, plan.setting.parameters)
        is_plain = plan.problem.model._equation.is_plain

        def holds(state: State) -> bool:
            return bool(evaluate(state.clock.t, state.moments[0] if is_plain else state.primitives()).any())

        return holds


def read_stop(given: Any, problem: Problem) -> Stop:
    """An expression goes through its text too, so that a resumed run tests the very same one."""
    if given is True or given is sp.true or given is sp.false:
        raise OptionError(
            f"`stop` is {given} for every state: SymPy decides an inequality that a symbol's assumptions settle. "
            "Give it as text, as in stop='rho < 1e-6'."
        )
    if not isinstance(given, str | sp.Basic):
        raise not_a_condition(given)
    text = given.strip() if isinstance(given, str) else to_text(given)
    condition = from_text(text)
    if not isinstance(condition, sp.Rel | BooleanFunction) or not condition.has(sp.Rel):
        raise not_a_condition(given)
    model = problem.model
    known = [*model.variables, *problem.parameters, *map(str, model._equation.axes), "t"]
    meanings = {real_symbol("pi"): sp.pi} if "pi" not in known else {}
    for name in sorted(
        {symbol.name for symbol in condition.free_symbols - meanings.keys()}.difference(known)
    ):
        raise OptionError(f"`stop` names {name!r}, which is no variable or parameter. {choices(name, known)}")
    meanings |= {real_symbol(name): value for name, value in model._variables.items()}
    written = condition.xreplace(meanings)
    if any(gradient_in(slope.args[0]) for slope in written.atoms(Gradient)):
        raise OptionError(f"`stop` may hold first derivatives only, but it is {written}.")
    for slope in written.atoms(Gradient):
        if slope.axis not in model._equation.axes:
            raise OptionError(f"`stop` holds {slope}, but the model has no direction {slope.axis}. Drop it.")
    return Stop(text, expand_gradients(written, model._equation.primitives))
