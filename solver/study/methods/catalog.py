"""The built-in methods by name."""

from __future__ import annotations

from rankstage.solver.study.methods.alternating import Alternating
from rankstage.solver.study.methods.interface import Method
from rankstage.solver.study.methods.irls import Irls
from rankstage.solver.study.methods.log_det import LogDet
from rankstage.solver.study.methods.rank_corrected import RankCorrected

METHODS: dict[str, Method] = {
    "log-det": LogDet(),
    "rank-corrected": RankCorrected(),
    "irls": Irls(),
    "alternating": Alternating(),
}
