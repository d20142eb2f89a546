"""hw as a service account runs it: on an install that it cannot write to, and with no home."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from hw_model import numba_cache
from tests.pipeline.studies import query, replace_in, write_tiny_study

ROOT = Path(__file__).parents[1]
# Root writes anywhere, until it gives up this capability.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
HW = "from hw_pipeline.cli import main; main()"
LIBRARY = """
import numba, hw_model
print(hw_model.solve(hw_model.read_instance({case!r})).open, numba.config.CACHE_DIR)
"""


@pytest.mark.slow
def test_a_run_with_workers_and_the_library_share_one_private_cache(tmp_path):
    install, temporary = tmp_path / "install", tmp_path / "tmp"
    for name in ("hw_model", "hw_pipeline", "sql"):
        shutil.copytree(ROOT / name, install / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "dagster.yaml", install)
    for path in (install, *install.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222)
    temporary.mkdir()
    study = write_tiny_study(tmp_path / "study")
    environment = {"PATH": os.environ["PATH"], "PYTHONPATH": install, "HOME": install / "absent", "TMPDIR": temporary}

    def python(*arguments):
        command = [*AS_A_USER, sys.executable, "-c", *arguments]
        result = subprocess.run(command, env=environment, cwd=install, capture_output=True, text=True, timeout=900)
        assert result.returncode == 0, result.stderr
        return result.stdout

    python(HW, "run", study)
    replace_in(study / "study.toml", "workers = 1", "workers = 2")  # only now, or each would compile
    python(HW, "run", study, "--force")
    assert query(study, "SELECT count(*) FROM history.runs") == [(2,)]
    assert query(study, "SELECT site_id FROM recommended_sites ORDER BY 1") == [("A",), ("far",)]
    [cache] = temporary.iterdir()
    assert stat.S_IMODE(cache.stat().st_mode) == 0o700
    assert {"geo", "fast"} <= {index.parent.name.partition("_")[0] for index in cache.rglob("*.nbi")}
    printed = python(LIBRARY.format(case=str(ROOT / "tests/model/cases/city_small.json")))
    assert all(words in printed for words in ("t1", "d2", str(cache)))
    assert not list(install.rglob("__pycache__"))


@pytest.mark.parametrize("trap", ["open to all", "a link", "another user's"])
def test_a_cache_that_others_could_fill_is_not_used(tmp_path, monkeypatch, trap):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    if trap == "another user's":
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    usual = tmp_path / f"hw-numba-{os.geteuid()}"
    usual.mkdir(mode=0o700)
    if trap == "open to all":
        usual.chmod(0o777)
    elif trap == "a link":
        usual.symlink_to(usual.rename(tmp_path / "elsewhere"))
    chosen = numba_cache._private_folder()
    assert chosen.resolve() != usual.resolve()
    assert stat.S_IMODE(chosen.stat().st_mode) == 0o700
