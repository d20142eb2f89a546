import os

import pytest
from filelock import FileLock

from tests.pipeline.studies import copy_study, hw, run_pipeline, write_tiny_study


@pytest.fixture(scope="session")
def finished(tmp_path_factory, reference_data):
    """Runs an unchanged copy of a real study through `hw run`, once for all test processes."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def finish(name):
        folder = shared / name
        with FileLock(shared / f"{name}.lock"):
            if not folder.exists():
                copy_study(reference_data / "studies" / name, folder)
            if not (folder / "hw.duckdb").exists():
                result = hw("run", folder)
                assert result.returncode == 0, result.stderr
        return folder

    return finish


@pytest.fixture(scope="session")
def wuhan(finished):
    return finished("wuhan")


@pytest.fixture(scope="session")
def las_palmas(finished):
    return finished("las_palmas")


@pytest.fixture
def tiny(tmp_path):
    """The tiny study, not yet run."""
    return write_tiny_study(tmp_path / "study")


@pytest.fixture(scope="session")
def _planned_once(tmp_path_factory):
    folder = write_tiny_study(tmp_path_factory.mktemp("tiny") / "study")
    run_pipeline(folder)
    return folder


@pytest.fixture
def planned(_planned_once, tmp_path):
    """The tiny study after one run."""
    return copy_study(_planned_once, tmp_path / "study")
