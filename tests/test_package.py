"""hw as a stranger installs it: from a wheel or a git URL, into a clean environment, away from the checkout."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.pipeline.defs.serving import runs, serving
from tests.pipeline.studies import query, run_pipeline, write_tiny_study

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow


def call(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=1200)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_a_wheel_and_a_git_install_run_outside_the_checkout(tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    call(sys.executable, "-m", "venv", "--without-pip", "clean", cwd=tmp_path)
    [wheel] = tmp_path.glob("hw-*.whl")
    install = (sys.executable, "-m", "pip", "--python", "clean", "install", "-q")
    hw = tmp_path / "clean/bin/hw"

    call(*install, "--constraint", ROOT / "constraints.txt", wheel, cwd=tmp_path)
    call(hw, "init", "wheel", cwd=tmp_path)
    printed = call(hw, "run", "wheel", cwd=tmp_path)
    assert all(words in printed for words in ("Synthetic", "Cost", "Risk", "report.html"))
    assert query(tmp_path / "wheel", "SELECT count(*), sum(beds) FROM hospitals") == [(30, 35769)]
    with serving(tmp_path / "wheel", hw) as url:
        assert runs(url) == [("cli", "SUCCESS")]

    if (ROOT / ".git").exists():  # it builds the same wheel, so a second run would only compile again
        call(*install, "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}", cwd=tmp_path)
        call(hw, "init", "git", cwd=tmp_path)
        assert "Synthetic" in (tmp_path / "git/study.toml").read_text("utf-8")


def test_the_example_runs_on_the_lowest_allowed_versions(tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [need.split(",")[0].replace(">=", "==") for need in needs]
    assert all("==" in need for need in lowest)
    call(sys.executable, "-m", "venv", "--without-pip", "lowest", cwd=tmp_path)
    call(
        sys.executable, "-m", "pip", "--python", "lowest", "install", "-q", "--no-compile", ROOT, *lowest, cwd=tmp_path
    )
    hw = tmp_path / "lowest/bin/hw"
    call(hw, "init", "city", cwd=tmp_path)
    assert "report.html" in call(hw, "run", "city", cwd=tmp_path)
    assert query(tmp_path / "city", "SELECT count(*), sum(beds) FROM hospitals") == [(30, 35769)]


def test_duckdb_1_5_reads_the_published_file(tmp_path):
    study = write_tiny_study(tmp_path / "study")
    run_pipeline(study)
    call(sys.executable, "-m", "pip", "install", "-q", "--target", "old", "duckdb>=1.5,<1.6", cwd=tmp_path)
    script = """
import duckdb, pathlib, sys
db = duckdb.connect("../study/hw.duckdb", read_only=True)
for schema, name in db.execute("SELECT table_schema, table_name FROM information_schema.tables").fetchall():
    db.execute(f"FROM {schema}.{name}").fetchall()
for example in pathlib.Path(sys.argv[1]).glob("*.sql"):
    db.execute(example.read_text()).fetchall()
print(duckdb.__version__[:3], *db.execute("SELECT count(ST_AsWKB(geometry)) FROM routes").fetchone())
"""
    assert call(sys.executable, "-c", script, ROOT / "sql/examples", cwd=tmp_path / "old") == "1.5 6\n"
