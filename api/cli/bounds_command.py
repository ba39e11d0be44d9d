"""`bounds`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from tabulate import tabulate

from rankstage.cli.shared import chosen_phi, print_json
from rankstage.theory import (
    Assumption,
    Contraction,
    HypothesisError,
    Setting,
    gamma_0,
    inexact_stages,
    least_alpha,
    rho1_interval,
    stage_count,
)

_COLUMNS = {
    "k": "k",
    "gamma": "γ̃_k",
    "xi_ratio": "Ξ(γ̃_k)/Ξ(γ₀)",
    "sharp_xi_ratio": "Ξ♯(γ̃_k)/Ξ(γ₀)",
    "rank_ratio": "Γ(γ̃_k)/Γ(γ₀)",
    "a": "ã_k",
    "b": "b̃_k",
    "beta": "β̃_k",
    "largest_mu": "largest μ_(k+1)",
}


def bounds(options: Namespace) -> int:
    phi = chosen_phi(options)
    assumption = Assumption(options.r, options.s, options.c)
    low, high = rho1_interval(phi, options.r, options.alpha)
    setting = Setting(assumption, options.alpha, phi, (low + high) / 2 if options.rho1 is None else options.rho1)
    try:
        setting.first_step()
    except HypothesisError as error:
        raise HypothesisError(f"{error}, ({low:.6g}, {high:.6g})") from None
    found = {
        "rho1_interval": [low, high],
        "rho1": setting.rho1,
        "least_alpha": least_alpha(phi, options.r),
        "limit_ratio": assumption.error_ratio(0),
        "sharp": options.sharp,
        "first_sharp_xi_ratio": assumption.sharp_error_ratio(gamma_0()),
        "stages": _stages(setting, options),
        "theorem_4_2": _theorem_4_2(setting, options.stages + 1),
    }
    if options.gap is not None or options.excess is not None:
        found["inexact"] = _theorem_c(setting, options.stages + 1, options.mu, options.gap or 0, options.excess or 0)
    if options.json:
        print_json(found)
    else:
        _print_bounds(found)
    return 0


def _stages(setting: Setting, options: Namespace) -> list[dict[str, Any]]:
    assumption = setting.assumption
    plain, shown = (setting.steps(options.stages, options.mu, sharp=sharp) for sharp in (False, options.sharp))
    return [
        {
            "k": k,
            "gamma": step.gamma(options.r),
            "xi_ratio": setting.error_after(step),
            "sharp_xi_ratio": assumption.sharp_error_ratio(step.gamma(options.r)),
            "rank_ratio": assumption.rank_ratio(step.gamma(options.r)),
            "a": step.a,
            "b": step.b,
            "beta": step.beta,
            "largest_mu": setting.largest_mu(plain[k - 1]),
        }
        for k, step in enumerate(shown, 1)
    ]


def _print_bounds(found: dict[str, Any]) -> None:
    low, high = found["rho1_interval"]
    geometric = found["theorem_4_2"]
    print(
        f"Admissible ρ₁·Ξ(γ₀): ({low:.6g}, {high:.6g}), using {found['rho1']:.6g}. Some ρ₁ exists for "
        f"α > {found['least_alpha']:.4f}.\n"
    )
    print(tabulate(found["stages"], _COLUMNS, floatfmt=".6f"))
    print(
        f"\nRow k bounds stage k + 1, by the recursion with {'Ξ♯' if found['sharp'] else 'Ξ'}. Theorem A's Ξ♯ is "
        f"{found['first_sharp_xi_ratio']:.6f}·Ξ(γ₀) at stage 1.\n"
        f"No stage's bound falls below Ξ(0) = {found['limit_ratio']:.6f}·Ξ(γ₀).\n"
    )
    if "unmet" in geometric:
        print(f"{geometric['unmet']}, which fails here.")
    else:
        print(f"Theorem 4.2, in units of Ξ(γ₀): ϱ = {geometric['rate']:.4f}, and k̄ ≤ {geometric['stage_count']:.2f}.\n")
        rows = [(k, *pair) for k, pair in enumerate(zip(geometric["printed"], geometric["proved"], strict=True), 1)]
        print(tabulate(rows, ["stage", "(21)", "as the printed proof gives it"], floatfmt=".6f"))
    if inexact := found.get("inexact"):
        print(f"\nTheorem C, with ε = {inexact['gap']:g}·Ξ(0) and η = {inexact['excess']:g}·δ at every stage:\n")
        headers = {"stage": "stage", "gamma": "γ̃", "w": "w̃", "error_factor": "E/Ξ(0)", "error_ratio": "E/Ξ(γ₀)"}
        print(tabulate(inexact["stages"], headers, floatfmt=".6f"))
        if "unmet" in inexact:
            print(f"\nThere is no further bound: {inexact['unmet']}.")


def _theorem_c(setting: Setting, count: int, mu: list[float], gap: float, excess: float) -> dict[str, Any]:
    stages: list[dict[str, Any]] = []
    found = {"gap": gap, "excess": excess, "stages": stages}
    try:
        for k, stage in enumerate(inexact_stages(setting, [gap] * count, [excess] * count, mu), 1):
            factor = stage.error / setting.assumption.error_ratio(0)
            stages.append(
                {"stage": k, "gamma": stage.gamma, "w": stage.w, "error_factor": factor, "error_ratio": stage.error}
            )
    except HypothesisError as error:
        found["unmet"] = str(error)
    return found


def _theorem_4_2(setting: Setting, stages: int) -> dict[str, Any]:
    try:
        contraction = Contraction.of(setting)
    except HypothesisError as error:
        return {"unmet": str(error)}
    return {
        "rate": contraction.rate,
        "stage_count": stage_count(contraction.rate, setting.assumption.error_ratio(0)),
        "printed": [contraction.printed_bound(k) for k in range(1, stages + 1)],
        "proved": [contraction.proved_bound(k) for k in range(1, stages + 1)],
    }
