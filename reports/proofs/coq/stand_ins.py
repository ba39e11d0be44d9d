"""Parts of `theory` under their Coq names, for tracing the functions that call them.

Each has a tie of its own. Written out, they would double a recursion's formulas several times at each step.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from rankstage.reports.proofs.coq.tracing import Traced
from rankstage.theory.arithmetic import FLOATS, Number
from rankstage.theory.bounds import Assumption
from rankstage.theory.phi import Phi1, Side
from rankstage.theory.recursion import Setting, Step


class AnyPhi(Phi1):
    """The penalty F."""

    def slope_at_one(self, num: Any = FLOATS) -> Number:
        return Traced(num, "slope")

    def conjugate_slope(self, s: Number, side: Side = "right", num: Any = FLOATS) -> Number:
        return num.call(f"slope_{side} F", s)


class AnyBound(Assumption):
    """Ξ/Ξ(γ₀) and Ξ♯/Ξ(γ₀)."""

    def error_ratio(self, t: Number, num: Any = FLOATS) -> Number:
        return num.call("ratio", t)

    def sharp_error_ratio(self, t: Number, num: Any = FLOATS) -> Number:
        return num.call("sharp_ratio", t)


@dataclass(frozen=True)
class _NamedStep(Step):
    name: Traced

    @classmethod
    def called(cls, name: Traced, rho: Number, error: Number) -> Step:
        a, b, beta = (name.run.call(part, name) for part in ("a_tilde", "b_tilde", "beta_tilde"))
        return cls(rho, error, a, b, beta, name)

    def gamma(self, r: Number, num: Any = FLOATS) -> Number:
        return num.call(f"next_gamma {r}", self.name)

    @property
    def across(self) -> Number:
        return self.name.run.call("next_across", self.name)

    def margin(self, r: Number, num: Any = FLOATS) -> Number:
        return num.call("margin", self.name)


class NamedSteps(Setting):
    """Each step is `step_at` of the statements."""

    def step_at(self, rho: Number, error: Number, num: Any = FLOATS) -> Step:
        rho, error = num.number(rho), num.number(error)
        return _NamedStep.called(num.call(f"step_at F beta {self.alpha} {rho}", error), rho, error)


class StepsByRho(Setting):
    """Each step is named by its ρ alone. The tie of `next_bounds` shows which error it is given."""

    def step_at(self, rho: Number, error: Number, num: Any = FLOATS) -> Step:
        return _NamedStep.called(num.call("step_with", rho), rho, error)
