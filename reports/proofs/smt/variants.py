"""The recursion (20) with another bound in place of Ξ: Theorem A's Ξ♯, and Theorem C's E for inexact stages."""

from __future__ import annotations

from dataclasses import replace

from rankstage.reports.proofs.smt.assumption import (
    ASSUMPTION,
    ITERATE,
    WEIGHT,
    WHOLE_R,
    c_is_not_negative,
    common_hypotheses,
    error_factor,
    error_factor_is_printed,
    gamma_of,
    in_range,
    xi_zero,
    xi_zero_is_positive,
)
from rankstage.reports.proofs.smt.chain import Line, Theorem, defining, given, induction, met, step
from rankstage.reports.proofs.smt.induction import Recursion
from rankstage.reports.proofs.smt.monotone import (
    ZERO,
    below_first,
    error_ratio,
    first_gamma_is_printed,
    in_units,
    limit_is_xi_zero,
    positive_unit,
    ratio_is_as_stated,
    rising,
    zero_weight,
)
from rankstage.reports.proofs.smt.quantities import ANY_PHI
from rankstage.reports.proofs.smt.restricted import WHOLE_S
from rankstage.reports.proofs.smt.reweighting import (
    ALPHA,
    SETTING,
    Level,
    Reweighting,
    alpha_is_the_separation,
    first_gamma,
    unit,
)
from rankstage.reports.proofs.smt.sharp import SharpStage, sharp_factor, sharp_factor_is_as_stated
from rankstage.reports.proofs.smt.stage import rough_stage
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, symbol, term
from rankstage.theory.inexact import InexactStage, next_bounds
from rankstage.theory.recursion import Step


def sharp_error_bound(sharp: SharpStage, gamma: Term, ordered: Line, gamma_in_range: Line) -> Line:
    """‖X − X̄‖_F ≤ Ξ♯(`gamma`), where `ordered` shows that 0 ≤ γ(W) ≤ `gamma` ≤ γ₀."""
    measured = sharp.exact.gamma
    measured_in_range = below_first(measured, ordered)
    moderate = met(sharp.moderate, ordered, first_gamma_is_printed())
    larger = step(
        "Ξ♯ rises",
        sharp_factor(measured) <= sharp_factor(gamma),
        by=[
            sharp_factor_is_as_stated(measured).granting(measured_in_range),
            sharp_factor_is_as_stated(gamma).granting(gamma_in_range),
            ordered,
            c_is_not_negative(),
        ],
    )
    return step(
        f"‖X − X̄‖_F ≤ Ξ♯({gamma})",
        sharp.exact.stage.error <= xi_zero() * sharp_factor(gamma),
        by=[sharp.error_bound.granting(measured_in_range, moderate), larger, xi_zero_is_positive()],
    )


def sharp_recursion() -> Theorem:
    """γ_k ≤ γ̃♯_k ≤ γ̃_k, so that the sharp recursion inherits Theorem 4.1's hypotheses."""
    recursion, gamma = Recursion(), symbol("γ̃♯⁻")
    paper, papers_gamma = recursion.current.level, recursion.current.gamma
    level = Level(SETTING.sharp_step(paper.raw.rho, gamma, TERMS), "♯")
    reweighting, comparison = Reweighting(level, ITERATE), level.under(paper)

    def invariant(state: tuple[Term, Term, Term]) -> Line:
        weight, ours, theirs = state
        return given("γ(W) ≤ γ̃♯ ≤ γ̃", gamma_of(weight) <= ours, ours <= theirs)

    first, current = (ZERO, first_gamma(), first_gamma()), (WEIGHT, gamma, papers_gamma)
    following = (recursion.following.weight, level.gamma, paper.gamma)
    ordered = step(
        "0 ≤ γ(W) ≤ γ̃♯⁻ ≤ γ₀",
        *(gamma_of(WEIGHT) >= 0, gamma_of(WEIGHT) <= gamma, gamma <= first_gamma()),
        by=[invariant(current), recursion.ranges[0], recursion.part("falls")],
    )
    ranged = below_first(gamma, ordered)
    bound = recursion.of_exact(sharp_error_bound(SharpStage(recursion.exact), gamma, ordered, ranged))
    stated = ratio_is_as_stated(level.error, sharp_factor(gamma))
    sharper = step(
        "0 < Ξ♯ ≤ Ξ",
        sharp_factor(gamma) > 0,
        sharp_factor(gamma) <= error_factor(gamma),
        by=[
            *(line(gamma).granting(ranged) for line in (sharp_factor_is_as_stated, error_factor_is_printed)),
            WHOLE_R,
            WHOLE_S,
        ],
    )
    further = step(
        "Ξ(γ̃♯⁻) ≤ Ξ(γ̃⁻)",
        error_factor(gamma) <= error_factor(papers_gamma),
        by=[rising(ranged, recursion.ranges[1], gamma, papers_gamma), invariant(current)],
    )
    smaller = step(
        "0 < E♯ ≤ E",
        level.error > 0,
        level.error <= paper.error,
        by=[sharper, further, stated, in_units(papers_gamma), recursion.part("error")],
    )

    def settled(line: Line) -> Line:
        line = line.granting_any(met(reweighting.close, bound, stated), comparison.unsaturated)
        own = (
            met(hypothesis, smaller, recursion.part("separated"))
            for hypothesis in (level.separated, comparison.further_out)
        )
        return recursion.of_current(line.granting_any(*own))

    onward = met(invariant(following), settled(reweighting.gamma), settled(comparison.gamma_falls))
    always = induction(invariant, first, current, following, met(invariant(first), zero_weight()), onward)
    return recursion.theorem(bound.granting(always), smaller.granting(always))


def inexact_recursion() -> Theorem:
    stage = rough_stage()
    bounds = InexactStage.at(ASSUMPTION, stage.gamma, stage.w, stage.gap, stage.excess, TERMS)
    level = Level(Step.at(ANY_PHI, ALPHA, symbol("ρ"), bounds.error, TERMS), "̂")
    reweighting, limit = Reweighting(level, stage.iterate), error_ratio(term(0))

    def invariant(state: tuple[Term, Term, Term]) -> Line:
        return replace(stage, weight=state[0], gamma=state[1], w=state[2]).bounded

    first, current = (ZERO, first_gamma(), term(0)), (WEIGHT, stage.gamma, stage.w)
    gamma, w = next_bounds(SETTING, level.raw.rho, bounds.error, "k", TERMS)
    following = (reweighting.matrix, gamma, w)
    stated = step(
        "E in units of Ξ(γ₀)",
        equal(level.error * unit(), xi_zero() * stage.factor),
        by=[defining(level.error), limit_is_xi_zero(limit)],
    )
    close = met(reweighting.close, stage.error_bound, stated)
    across = step("w̃ is as stated", equal(w + level.room, 1), by=[])
    shown = (line.granting(close, positive_unit()) for line in (reweighting.gamma, reweighting.across))
    onward = met(invariant(following), *shown, level.signs, across)
    always = induction(invariant, first, current, following, met(invariant(first), zero_weight()), onward)
    own = [stage.descends, stage.fits, in_range(stage.gamma), level.separated, level.unsaturated]
    return Theorem([*common_hypotheses(), alpha_is_the_separation(), *own], [close.granting(always)])
