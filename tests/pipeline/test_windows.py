"""hw under stand-ins that refuse what Windows refuses. Nothing here has run on Windows itself."""

import json
import os
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from hw_pipeline.study import disk
from tests.pipeline.studies import hw, query, replace_in

pytestmark = pytest.mark.slow

TONNES = "SELECT sum(waste_t) FROM hospitals"
EXAMPLE_T = 35_769 * 0.9251 * 0.216 * 1.3


@pytest.fixture(autouse=True)
def _as_on_windows(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("windows")), prepend=os.pathsep)
    monkeypatch.setenv("HW_TEST_READER", str(os.getpid()))


@pytest.mark.parametrize(
    "code",
    [
        "os.symlink('held', 'link')",
        "os.open('.', os.O_RDONLY)",
        "os.fsync(os.open('free', os.O_RDONLY))",
        "os.replace('free', 'held')",
        "os.remove('held')",
        "print('\\u6b66')",
    ],
)
def test_the_stand_ins_refuse(tmp_path, code):
    (tmp_path / "free").touch()
    with (tmp_path / "held").open("w"):
        result = subprocess.run([sys.executable, "-c", f"import os; {code}"], cwd=tmp_path, capture_output=True)
    assert result.stderr.splitlines()[-1].startswith((b"OSError", b"PermissionError", b"UnicodeEncodeError"))


def test_the_example_runs_twice_under_an_open_reader(tmp_path):
    study = tmp_path / "武汉"
    assert hw("init", study).returncode == 0
    first = hw("run", study)
    assert (first.returncode, str(study) in first.stdout) == (0, True), first.stderr

    replace_in(study / "study.toml", "0.216", "0.108")
    with (
        duckdb.connect(study / "hw.duckdb", read_only=True) as reader,
        duckdb.connect(study / "parameters.duckdb", read_only=True),
        (study / "reports/plan.xlsx").open("rb"),
    ):
        second = hw("run", study, "--json")
        assert second.returncode == 0, second.stderr
        assert reader.execute(TONNES).fetchone() == pytest.approx((EXAMPLE_T,))
        answer = json.loads(second.stdout)
        with duckdb.connect(answer["database"], read_only=True) as new:
            assert new.execute(TONNES).fetchone() == pytest.approx((EXAMPLE_T / 2,))
        stale = {warning["source"] for warning in answer["warnings"] if "out of date" in warning["message"]}
        assert stale == {"hw.duckdb", "parameters.duckdb", "reports/plan.xlsx"}
        reports = study / "runs" / answer["run_id"] / "reports"
        assert (study / "reports/report.html").read_bytes() == (reports / "report.html").read_bytes()
        assert "hw.duckdb: It is out of date" in hw("run", study).stderr

    assert "out of date" not in hw("run", study).stderr
    assert query(study, TONNES) == [pytest.approx((EXAMPLE_T / 2,))]
    assert disk.checksums(study / "reports") == disk.checksums(reports)
    assert [path for path in study.rglob("*") if path.is_symlink() or ".new-" in path.name] == []
    assert not (study / "set_aside").exists()
