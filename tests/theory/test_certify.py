from fractions import Fraction
from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from rankstage import Sensing, certify
from rankstage.solver.study.provable import FAMILIES, hurwitz_radon
from rankstage.theory.restricted import DiscBounds, SpectralBounds, find_witness


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_a_one_dimensional_null_space_is_certified_with_the_closed_form(scale):
    found = certify(scale * FAMILIES["12 x 12, m = 143"].matrix(0), (12, 12), 1)
    assert (found.verdict, found.s) == ("certified", 1)
    assert found.c == pytest.approx(0.5, abs=1e-6)
    assert found.error_per_delta * scale == pytest.approx(2 / 0.75 * 1.25**0.5 / (1 - 0.5 / 2**0.5), rel=1e-6)
    for bracket in found.brackets:
        low, high = np.array(bracket.theta_minus) / scale**2
        assert low <= 1 - bracket.k / 12 <= high + 1e-12 < low + 1e-4


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("scale", [1e170, 1e-170, 1e-158, 1e300, 1e-300])
def test_the_verdict_does_not_depend_on_the_scale(scale, form):
    matrix = FAMILIES["12 x 12, m = 143"].matrix(0)
    plain, found = certify(matrix, (12, 12), 1), certify(form(scale * matrix), (12, 12), 1)
    assert (found.verdict, found.c) == ("certified", pytest.approx(plain.c))
    assert found.error_per_delta * scale == pytest.approx(plain.error_per_delta)
    for bracket in found.brackets:
        low, high = bracket.theta_minus
        assert low <= Fraction(scale) ** 2 * Fraction(1 - bracket.k / 12 - 1e-12) <= high
    assert "range of floats" in found.reason
    assert certify(form(scale * np.eye(64)[1:]), (8, 8), 1).verdict == "refuted"


@pytest.mark.parametrize(("shape", "form"), [((4, 4), np.eye), ((81, 81), np.eye), ((700, 1000), sparse.eye_array)])
def test_the_identity_is_certified_at_any_size(shape, form):
    found, s = certify(3 * form(shape[0] * shape[1]), shape, 1), (shape[0] - 2) // 2
    assert (found.verdict, found.s) == ("certified", s)
    assert found.error_per_delta == pytest.approx(2 / 3 * (1 + 1 / (4 * s)) ** 0.5)
    assert all(bracket.theta_minus + bracket.theta_plus == pytest.approx([9] * 4) for bracket in found.brackets)


def test_discs_enclose_the_spectrum():
    matrix = sparse.eye_array(400) + 0.05 * sparse.random_array((400, 400), density=0.01, random_state=0)
    discs, spectrum = DiscBounds.of(sparse.csr_array(matrix)), np.linalg.svd(matrix.toarray())[1] ** 2
    assert 0 < discs.low <= spectrum[-1] <= spectrum[0] <= discs.high
    assert not discs.exact


@pytest.mark.parametrize("name", ["10 x 14, full rank", "16 x 16, m = 247"])
def test_other_provable_families_are_certified(name):
    family = FAMILIES[name]
    found = certify(family.matrix(0), family.shape, family.r)
    assert found.verdict == "certified"
    assert found.error_per_delta <= family.statistical_error(1) * family.assumption.error_factor(2**-0.5) * (1 + 1e-6)


@pytest.mark.parametrize("size", [8, 12, 16])
def test_hurwitz_radon_identities_hold_exactly(size):
    members = hurwitz_radon(size)
    assert len(members) == {8: 8, 12: 1, 16: 9}[size]
    for i, first in enumerate(members):
        for j, second in enumerate(members):
            assert np.array_equal(first.T @ second + second.T @ first, 2 * (i == j) * np.eye(size))


@pytest.mark.parametrize("name", list(FAMILIES)[:4])
def test_no_search_beats_the_closed_form_constants(name):
    family = FAMILIES[name]
    k, matrix = 2 * family.r + 2 * family.s, family.matrix(1)
    assert find_witness(matrix, family.shape, k, largest=False).energy >= family.lower(k)
    assert np.linalg.norm(matrix, 2) <= 1 + 1e-12


@pytest.mark.parametrize("rows", [30, 33, 35, 80])
def test_sound_bounds_enclose_every_witness(rows):
    matrix = np.random.default_rng(rows).standard_normal((rows, 36))
    bounds = SpectralBounds(matrix, (6, 6))
    for k in range(1, 7):
        assert bounds.lower(k) <= find_witness(matrix, (6, 6), k, largest=False).energy
        assert bounds.upper(k) >= find_witness(matrix, (6, 6), k, largest=True).energy


def test_too_few_gaussian_measurements_are_refuted_with_a_witness():
    matrix = np.random.default_rng(0).standard_normal((150, 400))
    found = certify(matrix, (20, 20), 2)
    witness = found.witness.left @ found.witness.right.T
    assert found.verdict == "refuted"
    assert np.linalg.matrix_rank(witness) <= 6
    assert np.sum((matrix @ witness.ravel()) ** 2) / np.sum(witness**2) < (matrix**2).sum(axis=0).max() / (
        1 + 4 * 8 / 2
    )


def test_completion_is_refuted_at_the_papers_size():
    assert certify(sparse.eye_array(9559, 10**6), (1000, 1000), 5).verdict == "refuted"
    assert certify(np.eye(64)[1:], (8, 8), 1).verdict == "refuted"


def test_a_rank_too_high_for_any_s_is_refuted():
    assert certify(np.eye(25), (5, 5), 2).verdict == "refuted"


def test_what_neither_side_settles_is_unknown():
    matrix = FAMILIES["16 x 24, m = 336"].matrix(0)  # it holds here, by an argument that certify lacks
    assert certify(matrix, (16, 24), 1).verdict == "unknown"


@pytest.mark.parametrize("matrix", [np.ones((3, 7)), np.full((3, 16), np.nan), np.full((3, 16), "1")])
def test_a_bad_operator_is_refused(matrix):
    with pytest.raises(ValueError, match=r"^A "):
        certify(matrix, (4, 4), 1)


@pytest.mark.parametrize(("rows", "side", "rank"), [(200, 10, 1), (40, 12, 1), (25, 5, 2), (30, 3, 3)])
def test_a_refuted_operator_has_brackets_within_its_spectrum(rows, side, rank):
    matrix = np.random.default_rng(0).standard_normal((rows, side**2))
    found, spectrum = certify(matrix, (side, side), rank), np.linalg.eigvalsh(matrix.T @ matrix)
    assert found.verdict == "refuted"
    assert [bracket.k for bracket in found.brackets] == [1, min(2 * rank + 2, side)]
    for bracket in found.brackets:
        ends = [spectrum[0] - 1e-6, *bracket.theta_minus, *bracket.theta_plus, spectrum[-1] + 1e-6]
        assert ends == sorted(ends)


PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
STRINGS = ["".join(letters) for letters in product(PAULIS, repeat=3)]


@pytest.mark.parametrize(
    ("operator", "gain"),
    [
        (aslinearoperator(np.eye(64)), 1),
        (np.fft.fft(np.eye(64)), 64),
        (aslinearoperator(np.fft.fft(np.eye(64))), 64),
        (Sensing.pauli(STRINGS, np.zeros(64)), 8),
        (Sensing(sparse.eye_array(64), np.zeros(64), (8, 8)), 1),
        (np.ones((8, 8), dtype=bool), 1),
    ],
)
def test_a_multiple_of_an_isometry_is_certified_in_every_form(operator, gain):
    found = certify(operator, (8, 8), 1)
    assert (found.verdict, found.c) == ("certified", pytest.approx(0, abs=1e-4))
    assert all(bracket.theta_minus + bracket.theta_plus == pytest.approx([gain] * 4) for bracket in found.brackets)


def test_all_pauli_strings_but_one_have_the_closed_form():
    """The missing string is unitary, so a unit matrix of rank k has at most k/8 of its energy along it."""
    operator = Sensing.pauli([string for string in STRINGS if string != "XYZ"], np.zeros(63))
    rows = [reduce(np.kron, [PAULIS[letter] for letter in string]).ravel() for string in STRINGS if string != "XYZ"]
    assert np.array_equal(operator.A.strings().toarray(), rows)
    found = certify(operator, (8, 8), 1)
    assert found.verdict == "certified"
    for bracket in found.brackets:
        assert bracket.theta_minus == pytest.approx([8 - bracket.k] * 2, abs=1e-4)


def test_a_complex_witness_is_shrunk_by_the_measurements_as_recover_defines_them():
    matrix = np.random.default_rng(0).standard_normal((30, 128)).view(complex)
    found = certify(matrix, (8, 8), 1)
    witness = (found.witness.left @ found.witness.right.T).ravel()
    assert found.verdict == "refuted"
    assert sum(abs(np.vdot(row, witness)) ** 2 for row in matrix) == pytest.approx(found.witness.energy)


@pytest.mark.parametrize("form", [np.asarray, lambda mask: np.where(mask, 2.5, np.nan), sparse.csr_array])
def test_a_mask_with_one_gap_is_refuted_with_exact_brackets(form):
    mask = np.ones((20, 30), dtype=bool)
    mask[3, 4] = False
    found = certify(form(mask), (20, 30), 2)
    assert (found.verdict, found.reason) == ("refuted", "A does not see some entry, so ϑ₋(k) = 0 for every k")
    assert np.flatnonzero(found.witness.left @ found.witness.right.T) == [94]
    assert all(each.theta_minus + each.theta_plus == pytest.approx([0, 0, 1, 1]) for each in found.brackets)


def test_the_command_takes_a_complex_operator_and_a_mask_in_words(cli, tmp_path):
    np.save(tmp_path / "A.npy", np.fft.fft(np.eye(36))[:9])
    found = cli("certify", tmp_path / "A.npy", "--shape", 6, 6, "--rank", 1, "--json").json()
    assert (found["verdict"], np.shape(found["witness"]["left"])[-1]) == ("refuted", 2)
    (tmp_path / "mask.csv").write_text("True,False,True,True\n" + "True,True,TRUE,true\n" * 4)
    assert "does not see" in cli("certify", tmp_path / "mask.csv", "--shape", 5, 4, "--rank", 1).out
