"""Which function of `theory` is which definition of Statements.v, and the Coq file that proves it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from rankstage.reports.proofs.coq.stand_ins import AnyBound, AnyPhi, NamedSteps, StepsByRho
from rankstage.reports.proofs.coq.tracing import Branch, Tracing, Tree, trace
from rankstage.theory import bounds, convergence, inexact, noise_bounds, recursion, tangent
from rankstage.theory.arithmetic import Number
from rankstage.theory.phi import Phi, Phi1, Phi2

_HEADER = """From Rankstage Require Import Tie Statements.
Section Ties.
Variables (R : rcfType) (F : penalty R) (ln beta ratio sharp_ratio : R -> R).
Variables (step_with : R -> step R) (margin : step R -> R).
Variables r s c t delta high low along_norm across_norm x sigma rho mu2 mu3 E slope least : R.
Variables g w gap excess gap2 excess2 gap3 excess3 kappa xi u v e : R.
"""
_ASSUMPTION = r"1 <= r /\ 1 <= s /\ valid_c c"
_SETTING = rf"{_ASSUMPTION} /\ separated sigma 1 /\ 0 < rho"


@dataclass(frozen=True)
class Tie:
    """`function` refuses exactly where `guard` fails, and elsewhere returns `values`. Both are written in Coq."""

    name: str
    function: Callable[[Tracing], Sequence[Any]]
    guard: str
    values: Sequence[str] = ()
    names: str = ""
    """`let` bindings for the guard and the values."""
    tactic: str = "tie"

    def goal(self) -> str:
        return f"{self.names} {self._claim(trace(self.function))}"

    def _claim(self, tree: Tree) -> str:
        if isinstance(tree, Branch):
            return f"if {tree.comparison} then ({self._claim(tree.if_true)}) else ({self._claim(tree.if_false)})"
        if tree is None:
            return f"~ ({self.guard})"
        equations = [f"{computed} = {stated}" for computed, stated in zip(tree, self.values, strict=True)]
        return r" /\ ".join([f"({self.guard})", *equations])


def _assumption(num: Tracing) -> bounds.Assumption:
    return bounds.Assumption(*num.variables("r s c"))


def _setting(num: Tracing, kind: type[recursion.Setting] = recursion.Setting, sharp_beta: bool = False) -> Any:
    sigma, rho = num.variables("sigma rho")
    return kind(AnyBound(*num.variables("r s c")), sigma, AnyPhi(), rho, sharp_beta)


def _formula(name: str, function: Callable[..., Any], arguments: str, guard: str, value: str) -> Tie:
    return Tie(name, lambda num: [function(*num.variables(arguments), num)], guard, [value])


def _bound(name: str, domain: str, value: str) -> Tie:
    def compute(num: Tracing) -> list[Number]:
        return [getattr(_assumption(num), name)(*num.variables("t"), num)]

    return Tie(f"Assumption.{name}", compute, rf"{_ASSUMPTION} /\ {domain}", [value])


def _one_stage() -> list[Tie]:
    first, first_domain = "error_factor r s c gamma_0", "in_domain c gamma_0"
    return [
        _formula("gamma_0", bounds.gamma_0, "", "0 <= 0 :> R", "gamma_0"),
        _formula(
            "gamma_from_norms",
            tangent.gamma_from_norms,
            "along_norm across_norm r",
            "across_norm < 1",
            "gamma_from along_norm across_norm r",
        ),
        _formula(
            "statistical_error",
            bounds.statistical_error,
            "delta high low",
            r"0 < delta /\ 0 < high /\ 0 < low",
            "statistical_error delta high low",
        ),
        _bound("error_factor", "in_domain c t", "error_factor r s c t"),
        _bound("rank_factor", "in_domain c t", "rank_factor r c t"),
        _bound("sharp_error_factor", "in_sharp_domain c t", "sharp_factor c t"),
        _bound("error_ratio", rf"in_domain c t /\ {first_domain}", f"error_factor r s c t / {first}"),
        _bound("rank_ratio", rf"in_domain c t /\ {first_domain}", "rank_factor r c t / rank_factor r c gamma_0"),
        _bound("sharp_error_ratio", rf"in_sharp_domain c t /\ {first_domain}", f"sharp_factor c t / {first}"),
    ]


def _noise() -> list[Tie]:
    def by_its_parts(num: Tracing) -> list[Number]:
        r, gamma, kappa, delta, noise_norm, u, v = num.variables("r g kappa delta xi u v")
        return [noise_bounds.noise_bound(r, gamma, kappa, delta, noise_norm, u, v, num)]

    return [
        _bound("curvature_factor", "in_domain c t", "curvature_factor r s c t"),
        _formula(
            "any_noise_bound",
            noise_bounds.any_noise_bound,
            "delta kappa",
            r"0 <= delta /\ 0 < kappa",
            "any_noise_bound delta kappa",
        ),
        Tie(
            "noise_bound",
            by_its_parts,
            r"1 <= r /\ 0 <= g /\ 0 < kappa /\ 0 <= xi <= delta /\ 0 <= u /\ 0 <= v",
            ["noise_bound delta xi kappa (noise_reach r g kappa u v)"],
        ),
    ]


def _penalty() -> list[Tie]:
    def parts(phi: Phi, num: Tracing) -> list[Number]:
        t, x = num.variables("t x")
        slopes = [phi.conjugate_slope(x, "left", num), phi.conjugate_slope(x, "right", num)]
        return [phi.value(t, num), *slopes, phi.slope_at_one(num)]

    def at_one_half(num: Tracing) -> list[Number]:
        return parts(Phi2(0.5, *num.variables("e")), num)

    def tie(name: str, function: Callable[[Tracing], list[Number]], guard: str, phi: str, slope: str) -> Tie:
        values = [f"phi {phi} t", f"slope_left {phi} x", f"slope_right {phi} x", slope]
        return Tie(name, function, guard, values, tactic="tie_penalty")

    threshold = partial(convergence.penalty_threshold, AnyPhi())
    return [
        tie("Phi1", partial(parts, Phi1()), "0 <= 0 :> R", "phi_1", "1"),
        tie("Phi2 at q = 1/2", at_one_half, r"0 < e < 1 /\ t <= 1 + e", "(phi_2 e)", "(e ^+ 2)^-1 - 1"),
        _formula("penalty_threshold", threshold, "least", "0 < least", "penalty_threshold slope least"),
    ]


def _one_step(beta: str, sharp_beta: bool) -> list[Tie]:
    def parts(step: recursion.Step, num: Tracing) -> list[Number]:
        [r] = num.variables("r")
        return [step.rho, step.error, step.a, step.gamma(r, num), step.across]

    def any_step(num: Tracing) -> list[Number]:
        return parts(_setting(num, sharp_beta=sharp_beta).step_at(*num.variables("x E"), num), num)

    def first_step(num: Tracing) -> list[Number]:
        return parts(_setting(num, sharp_beta=sharp_beta).first_step(num), num)

    def geometric(num: Tracing) -> list[Number]:
        contraction = convergence.Contraction.of(_setting(num, sharp_beta=sharp_beta), num)
        return [contraction.rate, contraction.printed_bound(3, *num.variables("E"))]

    variant = " with Lemma B" if sharp_beta else ""
    stated = ["a_tilde now", "next_gamma r now", "next_across now"]
    anywhere, first = (f"let now := step_at F {beta} sigma {place} in" for place in ("x E", "rho 1"))
    starts, rate = rf"{_SETTING} /\ admissible r now", "rate r s now sigma 1"
    bound = f"ratio 0 * floor_factor r s c now + {rate} ^+ 2 * E"
    return [
        Tie(f"Setting.step_at{variant}", any_step, _SETTING, ["x", "E", *stated], anywhere),
        Tie(f"Setting.first_step{variant}", first_step, starts, ["rho", "1", *stated], first),
        Tie(f"Contraction{variant}", geometric, rf"{starts} /\ {rate} < 1 /\ 0 <= E", [rate, bound], first),
    ]


def _recursion() -> list[Tie]:
    """Four steps reach every line of the loop: the first step, each listed μ, and the last μ repeated."""

    def gammas(num: Tracing, sharp: bool = False) -> list[Number]:
        steps = _setting(num, NamedSteps).steps(4, num.variables("mu2 mu3"), num, sharp=sharp)
        return [step.gamma(*num.variables("r"), num) for step in steps]

    def largest(num: Tracing) -> list[Number]:
        return [_setting(num, NamedSteps).steps(2, "largest", num)[1].rho]

    # The unit of length is Ξ(γ₀), so the first step has the error 1.
    names = """let rhos := nth 0 [:: 0; rho; mu2 * rho; mu3 * (mu2 * rho); mu3 * (mu3 * (mu2 * rho))] in
      let first := step_at F beta sigma rho 1 in
      let g1 := next_gamma r first in
      let g2 := next_gamma r (step_at F beta sigma (rhos 2%N) (ratio g1)) in
      let g3 := next_gamma r (step_at F beta sigma (rhos 3%N) (ratio g2)) in
      let g4 := next_gamma r (step_at F beta sigma (rhos 4%N) (ratio g3)) in"""
    starts = rf"{_SETTING} /\ 0 < margin first"
    grows = rf"""{starts} /\ mu_in_range mu2 1 (ratio g1) /\ mu_in_range mu3 (ratio g1) (ratio g2)
      /\ mu_in_range mu3 (ratio g2) (ratio g3)"""
    sharp = [f"gamma_tilde F beta r sigma sharp_ratio rhos {k}" for k in (1, 2, 3, 4)]
    loop = partial(Tie, names=names, tactic="tie_loop")
    return [
        loop("Setting.steps", gammas, grows, ["g1", "g2", "g3", "g4"]),
        loop("Setting.steps with Theorem A", partial(gammas, sharp=True), grows, sharp),
        loop("Setting.steps with the largest μ", largest, starts, ["1 / ratio g1 * rho"]),
    ]


def _inexact() -> list[Tie]:
    def one_stage(num: Tracing) -> list[Number]:
        gamma, w, gap, excess = num.variables("g w gap excess")
        arguments = (_assumption(num), gamma, w, gap, excess, num)
        return [*inexact.inexact_parts(*arguments), inexact.inexact_error(*arguments)]

    def onward(num: Tracing) -> Sequence[Number]:
        rho, error = num.variables("x E")
        return inexact.next_bounds(_setting(num, NamedSteps), rho, error, 1, num)

    def errors(num: Tracing) -> list[Number]:
        gaps, excesses = num.variables("gap gap2 gap3"), num.variables("excess excess2 excess3")
        stages = inexact.inexact_stages(_setting(num, StepsByRho), gaps, excesses, num.variables("mu2"), num)
        return [stage.error for stage in stages]

    stage = "c g w gap excess"
    first = "c gamma_0 0 gap excess"
    second = "c (next_gamma r step1) (next_across step1) gap2 excess2"
    third = "c (next_gamma r step2) (next_across step2) gap3 excess3"
    bound = "(inexact_factor r s {} * ratio 0)".format
    return [
        Tie(
            "inexact_error",
            one_stage,
            rf"{_ASSUMPTION} /\ inexact_domain {stage}",
            [f"inexact_head r {stage}", f"inexact_tail r {stage}", f"inexact_factor r s {stage}"],
        ),
        Tie(
            "next_bounds",
            onward,
            rf"{_SETTING} /\ may_go_on r c sigma E next",
            ["next_gamma r next", "next_across next"],
            "let next := step_at F beta sigma x E in",
            "tie_loop",
        ),
        Tie(
            "inexact_stages",
            errors,
            rf"""{_SETTING} /\ 1 <= mu2 /\ inexact_domain {first}
              /\ may_go_on r c sigma {bound(first)} step1 /\ inexact_domain {second}
              /\ may_go_on r c sigma {bound(second)} step2 /\ inexact_domain {third}""",
            [bound(first), bound(second), bound(third)],
            "let step1 := step_with rho in let step2 := step_with (rho * mu2) in",
            "tie_loop",
        ),
    ]


def all_ties() -> list[Tie]:
    steps = [*_one_step("(paper_beta ln)", sharp_beta=False), *_one_step("(@sharp_beta R)", sharp_beta=True)]
    return [*_one_stage(), *_noise(), *_penalty(), *steps, *_recursion(), *_inexact()]


def script(ties: Sequence[Tie]) -> str:
    """The Coq file that proves `ties`, and prints what they assume."""
    lines = [_HEADER]
    for at, tie in enumerate(ties):
        lines.append(f"Lemma tie_{at} : {tie.goal()}.")
        lines.append(f"Proof. {tie.tactic}. Qed. (* tie: {tie.name} *)")
    together = ", ".join(f"tie_{at}" for at in range(len(ties)))
    return "\n".join([*lines, f"Definition ties := ({together}, I).", "End Ties.", "Print Assumptions ties.", ""])
