"""Settings for property tests, whose draws are the same in every run."""

import os

from hypothesis import HealthCheck, settings

EFFORT = float(os.environ.get("RANKSTAGE_EXAMPLES", 1))


def examples(count):
    return settings(
        max_examples=int(count * EFFORT),
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
