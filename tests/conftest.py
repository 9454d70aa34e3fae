import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder with `data/` and `reference/`, which are other people's and not in this repo."""
    folder = os.environ.get("SIRDC_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set SIRDC_TEST_DATA to the folder with data/ and reference/")
    return Path(folder).resolve()
