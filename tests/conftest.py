import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Seeded, and without deadlines: the first example of a test may compile a kernel.
settings.register_profile(
    "glup", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("glup")

# A script's background job ignores Ctrl-C, and the processes that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of real photos, mattes, clips and awkward files."""
    if not os.environ.get("GLUP_DATA"):
        pytest.skip("set GLUP_DATA to the folder of test data")
    return Path(os.environ["GLUP_DATA"])
