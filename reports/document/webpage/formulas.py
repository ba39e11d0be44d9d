"""The theorems as MathML. Each formula is the sympy expression that `theory` computes, so none is typed twice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy
from latex2mathml.converter import convert
from markupsafe import Markup

from rankstage.theory.arithmetic import FLOATS, Arithmetic, Number, Symbolic
from rankstage.theory.bounds import Assumption, least_c, statistical_error
from rankstage.theory.convergence import Contraction, penalty_threshold
from rankstage.theory.inexact import inexact_error, inexact_parts
from rankstage.theory.noise_bounds import any_noise_bound, noise_bound, noise_reach
from rankstage.theory.phi import Phi1, Side
from rankstage.theory.recursion import Setting, Step, sharp_subspace_bound
from rankstage.theory.tangent import gamma_from_norms

ERROR, TAIL = r"\|X^k-\bar X\|_F", r"\|P_{T^\perp}(X^k)\|_*"


@dataclass(frozen=True)
class Statement:
    title: str
    claim: str | None
    """The ledger's entry for it."""
    parts: list[str | list[Markup]]
    """Sentences, and rows of formulas."""
    home: str = "theorems"
    """The section that it stands in."""
    mention: str = ""
    """For one of our own, a pattern that shows that another section uses it."""

    @property
    def name(self) -> str:
        return self.title.partition(":")[0].replace("The ", "the ")


class _AsWritten(Symbolic):
    assumes_hypotheses = False

    def less(self, left: Number, right: Number) -> None:
        """sympy cannot reason about unevaluated expressions."""


class _NamedPhi(Phi1):
    """Any φ: its slopes stay symbols."""

    def slope_at_one(self, num: Arithmetic = FLOATS) -> Number:
        return _named(r"\phi'_-(1)")

    def conjugate_slope(self, s: Number, side: Side = "right", num: Arithmetic = FLOATS) -> Number:
        return _named(rf"(\psi^*)'_{'+' if side == 'right' else '-'}\left[{_latex(s)}\right]")


def _named(latex: str) -> Any:
    return sympy.Symbol(latex, positive=True)


def _latex(expression: Any) -> str:
    names = {symbol: symbol.name for symbol in expression.free_symbols}
    # Unevaluated expressions keep factors 1 and x·x, which are tidied for print.
    with sympy.evaluate(False):
        tidy = expression.replace(
            lambda part: part.is_Mul and sympy.S.One in part.args,
            lambda part: sympy.Mul(*(factor for factor in part.args if factor is not sympy.S.One)),
        )
        tidy = tidy.replace(
            lambda part: part.is_Mul and len(set(part.args)) == 1, lambda part: part.args[0] ** len(part.args)
        )
    return str(sympy.latex(tidy, symbol_names=names, order="none", ln_notation=True))


def row(*formulas: tuple[Any, ...]) -> list[Markup]:
    """Each formula is a run of LaTeX and sympy expressions."""
    texts = (" ".join(part if isinstance(part, str) else _latex(part) for part in formula) for formula in formulas)
    return [Markup(convert(text, display="block")) for text in texts]


def expressions() -> dict[str, Any]:
    """Unevaluated, so that each keeps the shape that it has in `theory` and in the paper."""
    num, (r, s, c, t, k, w) = _AsWritten(), map(_named, "rsctkw")
    xi_zero, gamma, sigma = _named(r"\Xi(0)"), _named(r"\gamma"), _named(r"\sigma_r(\bar X)")
    high, low, assumption = _named(r"\vartheta_+(2r+s)"), _named(r"\vartheta_-(2r+s)"), Assumption(r, s, c)
    along, across = _named(r"\|P_T(W^{k}-\bar U_1\bar V_1^T)\|_F"), _named(r"\|P_{T^\perp}(W^{k})\|")

    def level(index: str) -> Step:
        return Step(None, None, *(_named(rf"\tilde{{{letter}}}_{index}") for letter in ("a", "b", r"\beta")))

    with sympy.evaluate(False):
        step = Step.at(_NamedPhi(), sigma, _named(r"\rho_k"), _named(r"\Xi(\tilde\gamma_{k-1})"), num)
        setting = Setting(assumption, _named(r"\alpha"), _NamedPhi(), _named(r"\rho_1"))
        first, contraction, named = setting.first_step(num), Contraction.of(setting, num), level("1")
        names = {first.a: named.a, first.b: named.b, first.beta: named.beta, assumption.error_ratio(0, num): xi_zero}
        names[first.gamma(r, num)] = _named(r"\tilde\gamma_1")
        gap, excess = _named("g"), _named("x")
        head, tail = inexact_parts(assumption, gamma, w, gap, excess, num)
        kappa, delta, u, v = map(_named, (r"\kappa", r"\delta", "u", "v"))
        reach = noise_reach(r, gamma, kappa, u, v, num)
        return {
            "curvature": assumption.curvature_factor(gamma, num),
            "any_noise": any_noise_bound(delta, kappa, num),
            "reach": reach,
            "given_noise": noise_bound(r, gamma, kappa, delta, _named(r"\|\xi\|"), u, v, num).xreplace(
                {reach: _named("N")}
            ),
            "sharp_beta": sharp_subspace_bound(_named(r"\epsilon"), num),
            "threshold": penalty_threshold(_NamedPhi(), _named(r"\alpha"), num),
            "least_c": least_c(_named(r"\vartheta_+(s)/\vartheta_-(2r+2s)"), r, s, num),
            "xi_zero": statistical_error(_named(r"\delta"), high, low, num),
            "gamma": gamma_from_norms(along, across, r, num),
            "xi": xi_zero * assumption.error_factor(t, num),
            "rank": xi_zero * assumption.rank_factor(t, num),
            "sharp": xi_zero * assumption.sharp_error_factor(t, num),
            "a": step.a,
            "b": step.b,
            "beta": step.beta,
            "next_gamma": level("k").gamma(r, num),
            "margin": named.margin(r, num),
            "floor": contraction.floor.xreplace(names),
            "rate": contraction.rate.xreplace(names),
            "geometric": Contraction(_named("A"), _named(r"\varrho")).printed_bound(k, _named(r"\|X^1-\bar X\|_F")),
            "head": head,
            "tail": tail.xreplace({head: _named("H")}),
            "inexact": inexact_error(assumption, gamma, w, gap, excess, num).xreplace(
                {head: _named("H"), tail: _named("G")}
            ),
        }


def paper_statements() -> list[Statement]:
    of = expressions()
    falling = r"{0}(\gamma_{{k-1}}) \le {0}(\tilde\gamma_{{k-1}}) < {0}(\tilde\gamma_{{k-2}})"
    return [
        Statement(
            "Theorem 2.1: the penalty is exact",
            "theorem-2.1",
            [
                "Let α > 0 bound σ_r from below on the feasible set. The penalty problem has the solutions of the rank "
                "problem's reformulation whenever",
                row((r"\rho >", of["threshold"])),
            ],
        ),
        Statement(
            "Assumption 1, and γ",
            None,
            [
                "ϑ₊(k) and ϑ₋(k) are the extreme eigenvalues of 𝒜*𝒜 on matrices of rank at most k. For some whole s, "
                "there is a c as below. γ measures how far a weight is from the ideal one, with T the tangent space at "
                "X̄.",
                row((of["least_c"], r"\le c < \sqrt 2"), (r"\gamma_k =", of["gamma"])),
            ],
        ),
        Statement(
            "Proposition 4.1: one stage",
            "proposition-4.1",
            [
                "Under Assumption 1, and if 0 ≤ γ_(k−1) < 1/c, the error and the excess rank of stage k are bounded:",
                row((ERROR, r"\le \Xi(\gamma_{k-1})"), (TAIL, r"\le \Gamma(\gamma_{k-1})")),
                row((r"\Xi(t) =", of["xi"]), (r"\Gamma(t) =", of["rank"]), (r"\Xi(0) =", of["xi_zero"])),
            ],
        ),
        Statement(
            "Theorem 4.1: the bounds fall",
            "theorem-4.1",
            [
                "Start from γ̃₀ = 1/√2, and follow the recursion (20):",
                row((r"\tilde a_k =", of["a"]), (r"\tilde b_k =", of["b"])),
                row((r"\tilde\beta_k =", of["beta"]), (r"\tilde\gamma_k =", of["next_gamma"])),
                "Let α = σ_r(X̄)/Ξ(γ₀) > 2, let 1 ≤ μ_k ≤ Ξ(γ̃_(k−2))/Ξ(γ̃_(k−1)), and choose ρ₁ so that",
                row((of["margin"], "> 0")),
                "Then, for k ≥ 2,",
                row(*((left, r"\le", falling.format(name)) for left, name in ((ERROR, r"\Xi"), (TAIL, r"\Gamma")))),
            ],
        ),
        Statement(
            "Theorem 4.2: geometric convergence",
            "theorem-4.2",
            [
                "Under the same hypotheses:",
                row((ERROR, r"\le", of["geometric"])),
                row(("A =", of["floor"]), (r"\varrho =", of["rate"])),
                "The paper also asks for ϱ < 1, and its proof gives this for k ≤ 2 only. By Theorem A it holds for "
                "every k and ϱ, and A alone is a bound from k = 2 on.",
            ],
        ),
    ]
