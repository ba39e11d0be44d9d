"""`bounds` and `certify`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from tabulate import tabulate

from ..files.arrays import READERS, read_array
from ..theory import (
    Assumption,
    Contraction,
    HypothesisError,
    Setting,
    least_alpha,
    rho1_interval,
    stage_count,
)
from ..theory.certify import certify as certify_operator
from .shared import chosen_phi, print_json

_HEADERS = ["k", "γ̃_k", "Ξ(γ̃_k)/Ξ(γ₀)", "Γ(γ̃_k)/Γ(γ₀)", "ã_k", "b̃_k", "β̃_k", "largest μ_(k+1)"]


def bounds(options: Namespace) -> int:
    phi, assumption = chosen_phi(options), Assumption(options.r, options.s, options.c)
    low, high = rho1_interval(phi, options.r, options.alpha)
    setting = Setting(assumption, options.alpha, phi, (low + high) / 2 if options.rho1 is None else options.rho1)
    try:
        setting.first_step()
    except HypothesisError as error:
        raise HypothesisError(f"{error}, ({low:.6g}, {high:.6g})") from None
    stages = [
        {
            "k": k,
            "gamma": step.gamma(options.r),
            "xi_ratio": setting.error_after(step),
            "rank_ratio": assumption.rank_ratio(step.gamma(options.r)),
            "a": step.a,
            "b": step.b,
            "beta": step.beta,
            "largest_mu": setting.largest_mu(step),
        }
        for k, step in enumerate(setting.steps(options.stages, options.mu), 1)
    ]
    least, limit, geometric = (
        least_alpha(phi, options.r),
        assumption.error_ratio(0),
        _theorem_4_2(setting, options.stages + 1),
    )
    if options.json:
        print_json(
            {
                "rho1_interval": [low, high],
                "rho1": setting.rho1,
                "least_alpha": least,
                "limit_ratio": limit,
                "stages": stages,
                "theorem_4_2": geometric,
            }
        )
        return 0
    print(
        f"Admissible ρ₁·Ξ(γ₀): ({low:.6f}, {high:.6f}), using {setting.rho1:.6g}. Some ρ₁ exists for α > {least:.4f}.\n"
    )
    print(tabulate([stage.values() for stage in stages], _HEADERS, floatfmt=".6f"))
    print(f"\nRow k bounds stage k + 1. No stage's bound falls below Ξ(0) = {limit:.6f}·Ξ(γ₀).\n")
    if "unmet" in geometric:
        print(f"{geometric['unmet']}, which fails here.")
    else:
        print(f"Theorem 4.2, in units of Ξ(γ₀): ϱ = {geometric['rate']:.4f}, and k̄ ≤ {geometric['stage_count']:.2f}.\n")
        rows = zip(range(1, options.stages + 2), geometric["printed"], geometric["proved"], strict=True)
        print(tabulate(rows, ["stage", "as printed", "as its proof gives it"], floatfmt=".6f"))
    return 0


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


def certify(options: Namespace) -> int:
    if options.file.suffix.lower() not in READERS:
        raise ValueError(f"{options.file}: A must be in one of {', '.join(READERS)}")
    found = certify_operator(
        read_array(options.file, options.name), tuple(options.shape), options.rank, seed=options.seed
    )
    if options.json:
        print_json(asdict(found))
        return 0
    print(f"{found.verdict}: {found.reason}")
    if found.verdict == "certified":
        print(f"s = {found.s}, c = {found.c:.6f}, Ξ(γ₀)/δ = {found.error_per_delta:.6g}")
    if found.brackets:
        rows = [[bracket.k, *bracket.theta_minus, *bracket.theta_plus] for bracket in found.brackets]
        print("\n" + tabulate(rows, ["k", "ϑ₋(k) from", "to", "ϑ₊(k) from", "to"], floatfmt=".6g"))
    return 0
