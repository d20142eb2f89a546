import hashlib
import json

import pytest

from hw_pipeline.problems import InputError
from tests.pipeline.studies import HOSPITALS, query, replace_in, run_pipeline


def test_a_run_keeps_its_settings_inputs_and_versions(planned):
    assert query(planned, "SELECT trigger, seed, solver_status, previous_run_id FROM runs") == [
        ("cli", 1, "optimal", None)
    ]
    settings = {key: json.loads(value) for key, value in query(planned, "FROM run_settings")}
    assert (settings["solve.cost_weight"], settings["exposure.corridor_m"]) == (0.9, 800)
    checksum = hashlib.sha256(HOSPITALS.encode()).hexdigest()
    assert query(planned, "SELECT sha256 FROM run_inputs WHERE role = 'hospitals'") == [(checksum,)]
    assert {"hw", "highspy", "pyomo"} <= {package for package, _ in query(planned, "FROM run_versions")}


def test_changes_names_what_moved_and_nothing_else(planned):
    replace_in(planned / "raw/hospitals.csv", "B,Beta,10.02,0,200", "C,Gamma,10.02,0,200")
    replace_in(planned / "raw/sites.csv", "50000", "9000")
    run_pipeline(planned)
    moved = {row[:3]: row[3:5] for row in query(planned, "FROM changes")}
    cost, risk = (moved.pop(("plan", "recommended", field)) for field in ("expected_cost", "expected_risk"))
    both = query(planned, "SELECT expected_cost, expected_risk FROM history.plans WHERE is_recommended ORDER BY run_id")
    assert [float(value) for value in cost + risk] == pytest.approx([both[0][0], both[1][0], both[0][1], both[1][1]])
    assert moved.pop(("input", "raw/hospitals.csv", "sha256"))
    assert moved.pop(("input", "raw/sites.csv", "sha256"))
    assert moved == {
        ("hospital", "B", "exists"): ("true", "false"),
        ("hospital", "C", "exists"): ("false", "true"),
        ("site", "near", "fixed_cost"): ("50000", "9000"),
        ("location", "near", "is_open"): ("false", "true"),
        ("location", "far", "is_open"): ("true", "false"),
    }


def test_an_open_site_that_leaves_the_table_is_reported_closed(planned):
    replace_in(planned / "raw/sites.csv", "far,Far plant,treatment,burn,10.10,0,10000,10,1000\n", "")
    run_pipeline(planned)
    assert query(planned, "SELECT subject_id, current FROM changes WHERE subject = 'location' ORDER BY 1") == [
        ("far", "false"),
        ("near", "true"),
    ]


def test_changing_a_file_back_is_a_new_run_and_main_shows_only_the_latest(planned):
    for old, new in (("200", "300"), ("300", "200")):
        replace_in(planned / "raw/hospitals.csv", old, new)
        run_pipeline(planned)
    assert query(planned, "SELECT sum(beds) FROM history.hospitals GROUP BY run_id ORDER BY run_id") == [
        (300,),
        (400,),
        (300,),
    ]
    assert query(planned, "SELECT sum(beds) FROM hospitals") == [(300,)]


def test_every_relation_and_column_has_a_comment(planned):
    relations = query(
        planned,
        "SELECT schema_name, table_name, comment FROM duckdb_tables() "
        "UNION ALL SELECT schema_name, view_name, comment FROM duckdb_views() WHERE NOT internal",
    )
    columns = query(planned, "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal")
    assert {name for schema, name, _ in relations if schema == "main"} == {n for s, n, _ in relations if s == "history"}
    assert len(columns) > len(relations) > 20
    assert [row for row in relations + columns if not row[2]] == []


def test_a_damaged_run_is_named_and_never_left_out_silently(planned):
    [table] = planned.glob("runs/*/tables/plans.parquet")
    table.write_bytes(table.read_bytes()[:-9])
    (planned / "hw.duckdb").unlink()
    with pytest.raises(InputError, match=r"runs/00001-.*plans\.parquet.*backup"):
        run_pipeline(planned)
