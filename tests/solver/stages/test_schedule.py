import pytest
import sympy
from oracle import make_case


def test_phi_rho_and_mu_reach_the_algorithm():
    case = make_case("general", 0)
    first = case.recover(stages=1).stages[0]
    # With φ₁ and 1/ρ above every singular value, W stays 0 until μ has raised ρ.
    result = case.recover(phi="phi1", rho1=0.5 / first.singular_values[0], mu=[1, 10], stages=4)
    assert [stage.objective for stage in result.stages[:3]] == pytest.approx([first.objective] * 3, rel=1e-5)
    assert result.stages[3].objective < 0.5 * first.objective
    assert case.recover(phi=sympy.Symbol("t"), stages=2).estimate == pytest.approx(
        case.recover(phi="phi1", stages=2).estimate
    )
