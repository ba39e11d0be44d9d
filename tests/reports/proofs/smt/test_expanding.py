"""A fact about matrices applies only where expanding them shows its condition."""

import numpy as np
import pytest

from rankstage.reports.claims.registry import prove
from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.assumption import ITERATE, WEIGHT
from rankstage.reports.proofs.smt.chain import Theorem
from rankstage.reports.proofs.smt.expanding import are_equal, are_orthogonal, is_partial_isometry
from rankstage.reports.proofs.smt.quantities import (
    SIGMA,
    TANGENT,
    TRUE_SIGN,
    TRUTH,
    R,
    across,
    along,
    frobenius,
    inner,
    rank,
    sign,
    spectral,
    svd,
    transposed,
)
from rankstage.reports.proofs.smt.restricted import Blocks
from rankstage.reports.proofs.smt.scenes import draw_scene
from rankstage.reports.proofs.smt.terms import symbol

MISUSES = {
    "unequal": facts.same(ITERATE, TRUTH),
    "scaled": facts.same(SIGMA * TRUTH, TRUTH, frobenius),
    "not opposite": facts.opposite(TRUTH, TRUTH),
    "not linear": facts.linear(frobenius, ITERATE + TRUTH, ITERATE, TRUTH),
    "not the sum": facts.linear(lambda other: inner(WEIGHT, other), ITERATE, ITERATE, TRUTH),
    "not the energy's sum": facts.energy_of_sum(ITERATE, ITERATE, TRUTH),
    "small in every scene": facts.contractions(TRUTH / (100 * SIGMA)),
    "not orthogonal": facts.pythagoras(ITERATE + TRUTH, ITERATE, TRUTH),
    "no norm": facts.sandwiched(rank, TRUTH, TRUTH, TRUTH),
}


@pytest.mark.parametrize("misuse", MISUSES)
def test_a_fact_without_its_condition_proves_nothing(misuse):
    finding = prove(Theorem([], [MISUSES[misuse]]))
    assert finding.verdict == "error"
    assert "does not apply" in finding.evidence


def test_what_expanding_shows_is_true_of_real_matrices():
    blocks = Blocks(TANGENT, ITERATE - TRUTH)
    maps = [
        lambda matrix: matrix,
        lambda matrix: along(TANGENT, matrix),
        lambda matrix: across(TANGENT, matrix),
        blocks.kept,
        lambda matrix: matrix - blocks.kept(matrix),
        lambda matrix: TRUE_SIGN @ transposed(TRUE_SIGN) @ matrix,
    ]
    seeds = [TRUTH, TRUE_SIGN, sign(svd(WEIGHT)), WEIGHT, R * WEIGHT, blocks.whole, blocks.head]
    matrices = [outer(first(seed)) for seed in seeds for first in maps[:4] for outer in maps]
    pairs = [(first, second) for at, first in enumerate(matrices) for second in matrices[:at:5]]
    vanishing = [frobenius(first - second) for first, second in pairs if are_equal(first, second)]
    vanishing += [inner(first, second) for first, second in pairs if are_orthogonal(first, second)]
    short = [spectral(matrix) for matrix in matrices if is_partial_isometry(matrix)]
    assert 0 < len(vanishing) < 2 * len(pairs)
    random = np.random.default_rng(0)
    for _ in range(6):
        scene = draw_scene(random, wild=True)
        assert max(abs(scene.value(term)) for term in vanishing) < 1e-8
        assert max(map(scene.value, short)) == pytest.approx(1)


def test_the_kept_part_is_a_projection_whatever_the_rank_of_the_tail():
    blocks, matrix = Blocks(symbol("𝓛⊥"), symbol("G")), symbol("H")
    random, seen = np.random.default_rng(0), set()
    for _ in range(12):
        scene = draw_scene(random, wild=True)
        seen.add(scene.value(rank(blocks.tail)) < scene.value(symbol("s")))
        assert scene.value(frobenius(blocks.kept(blocks.kept(matrix)) - blocks.kept(matrix))) < 1e-12
    assert seen == {True, False}
