"""The paper's mathematics. Each formula takes a number system `num` and defaults to floats."""

from .admissible import best_rho1, least_alpha, rho1_interval
from .arithmetic import FLOATS, HypothesisError, intervals, precision, symbolic
from .bounds import Assumption, c_from_rip, gamma_0, statistical_error
from .budget import measurements_needed
from .convergence import Contraction, penalty_threshold, stage_count
from .inexact import inexact_error, inexact_stages
from .noise import noise_radius
from .phi import Phi, Phi1, Phi2, w_step
from .phi_choice import as_phi
from .prediction import predict, typical_singular_values
from .recursion import Setting
from .tangent import TangentSpace

__all__ = [
    "FLOATS",
    "Assumption",
    "Contraction",
    "HypothesisError",
    "Phi",
    "Phi1",
    "Phi2",
    "Setting",
    "TangentSpace",
    "as_phi",
    "best_rho1",
    "c_from_rip",
    "gamma_0",
    "inexact_error",
    "inexact_stages",
    "intervals",
    "least_alpha",
    "measurements_needed",
    "noise_radius",
    "penalty_threshold",
    "precision",
    "predict",
    "rho1_interval",
    "stage_count",
    "statistical_error",
    "symbolic",
    "typical_singular_values",
    "w_step",
]
