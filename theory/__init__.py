"""The paper's mathematics. Each formula takes a number system `num` and defaults to floats."""

from rankstage.theory.admissible import best_rho1, least_alpha, rho1_interval, rho1_intervals
from rankstage.theory.arithmetic import FLOATS, HypothesisError, intervals, precision, symbolic
from rankstage.theory.bounds import Assumption, c_from_rip, gamma_0, statistical_error
from rankstage.theory.budget import measurements_needed
from rankstage.theory.convergence import Contraction, penalty_threshold, stage_count
from rankstage.theory.gaussian import gaussian_bound
from rankstage.theory.inexact import inexact_error, inexact_stages
from rankstage.theory.noise import noise_radius
from rankstage.theory.noise_bounds import noise_bound
from rankstage.theory.phi import Phi, Phi1, Phi2
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.prediction import predict, typical_singular_values
from rankstage.theory.recursion import Setting
from rankstage.theory.tangent import TangentSpace
from rankstage.theory.weights import w_step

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
    "gaussian_bound",
    "inexact_error",
    "inexact_stages",
    "intervals",
    "least_alpha",
    "measurements_needed",
    "noise_bound",
    "noise_radius",
    "penalty_threshold",
    "precision",
    "predict",
    "rho1_interval",
    "rho1_intervals",
    "stage_count",
    "statistical_error",
    "symbolic",
    "typical_singular_values",
    "w_step",
]
