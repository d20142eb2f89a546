import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party studies, tables, rasters and benchmarks."""
    folder = os.environ.get("HW_REFERENCE_DATA")
    if not folder:
        pytest.skip("HW_REFERENCE_DATA does not name the folder of third-party reference data")
    return Path(folder).resolve()
