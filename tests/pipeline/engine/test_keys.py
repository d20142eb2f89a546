"""Whatever changes in a study, a run that reuses the earlier one's work equals a run from nothing."""

import pickle
import shutil
from dataclasses import fields
from typing import Literal, get_args, get_origin

import pandas as pd
import pytest
import tomlkit

from hw_model.errors import InfeasibleError, InstanceError
from hw_model.planning import Planner
from hw_pipeline.engine.given import DeclaredFolder, DeclaredSettings, UndeclaredError
from hw_pipeline.problems import InputError
from hw_pipeline.stages import STAGES
from hw_pipeline.study import disk
from hw_pipeline.study.inputs import named_files
from hw_pipeline.study.keys import known_keys
from hw_pipeline.study.loading import load_settings
from hw_pipeline.workflows.pipeline import open_pipeline
from hw_pipeline.workflows.results import result_tables
from tests.pipeline.proposals import town
from tests.pipeline.studies import copy_study, replace_in, run_pipeline, write_density, write_tiny_study

AREA = '{"type": "Polygon", "coordinates": [[[10.105, -1], [11, -1], [11, 1], [10.105, 1], [10.105, -1]]]}'
KM = "from,to,km\nA,near,4\nA,far,11\nB,near,2\nB,far,9\nnear,L,2\nfar,L,4\nA,B,2\n"

# New values that a key's type does not suggest, by the end of its name.
VALUES = {
    "bbox": [10.01, -1, 11, 1],
    "clip": [9.9, -1, 10.085, 1],
    "skip_rows": [3],
    "columns": {"name": ""},
    "where": {"id": ["A", "near"]},
    "hospitals.scale": {"beds": 2},
    "sites.scale": {"fixed_cost": 2},
    "distances.scale": {"distance_km": 1.5},
    "encoding": "latin-1",
    "crs": "EPSG:4326",
    "avoid_ways": [1],
    "rated_weight_t": 18,
    "roads.layer": "roads",
    "compare_weights": [0.3],
    "what_if": {"both": ["near", "far"]},
    "cron": "0 4 * * *",
    "allowed_hosts": ["hw.example.org"],
    "timezone": "Asia/Shanghai",
    "workers": 2,
    "sizes_t": [500],
}
NAMES = {"waste_types": "clinical", "technologies": "burn", "treats": "clinical", "events": "flood", "backup": "kiln"}
UNREAD = ("fetch.", "compute.dask_scheduler")  # these name servers, and no stage is handed their values in its key


def write_settings(folder, key, value):
    table = settings = tomlkit.parse((folder / "study.toml").read_text()).unwrap()
    *sections, last = key.split(".")
    for section in sections:
        table = table.setdefault(section, {})
    table[last] = value
    (folder / "study.toml").write_text(tomlkit.dumps(settings))


@pytest.fixture(scope="module")
def quickly():
    """Nothing waits for the disk, and the model, which sees only its arguments, solves the same ones once."""
    plans, solved = Planner.plans, {}

    def remembered(planner, brief, *more):
        asked = pickle.dumps(([getattr(brief, each.name) for each in fields(brief)], sorted(planner.proposed)))
        if asked in solved:
            planner.seconds.append(0.0)
        else:
            solved[asked] = plans(planner, brief, *more)
        return solved[asked]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(disk, "flush", lambda path: None)
        patch.setattr(Planner, "plans", remembered)
        yield


@pytest.fixture(scope="module")
def studies(tmp_path_factory, quickly):
    """Between them, these name a file of every role."""
    on_roads, on_table = (write_tiny_study(tmp_path_factory.mktemp("keys") / "study") for _ in range(2))
    (on_roads / "raw/avoid.geojson").write_text(AREA)
    write_settings(on_roads, "roads.avoid", "raw/avoid.geojson")
    (on_roads / "raw/wards.csv").write_text('name,wkt\nWest,"POLYGON((10 0,10.05 0,10.05 0.02,10 0))"\n')
    write_settings(on_roads, "districts.path", "raw/wards.csv")
    write_density(on_roads / "raw/land.tif", 0.04)
    write_settings(on_roads, "population.land_area", "raw/land.tif")
    write_settings(on_roads, "uncertainty", {"spread": 0.1, "events": {"flood": {"probability": 0.1}}})
    write_settings(on_roads, "backup.kiln.cost_per_t", 25.0)

    replace_in(on_table / "study.toml", 'roads.path = "raw/roads.osm"', 'distances.path = "raw/km.csv"')
    replace_in(on_table / "raw/sites.csv", "A,Landfill", "L,Landfill")
    (on_table / "raw/km.csv").write_text(KM.replace("\n", ",50\n").replace("km,50", "km,population"))
    (on_table / "raw/hospitals.csv").write_text("id,name,beds\nA,Alpha,100\nB,Beta,200\n")
    (on_table / "raw/places.csv").write_text("id,lon,lat\nA,10.00,0\nB,10.02,0\n")
    write_settings(on_table, "hospitals.locations.path", "raw/places.csv")
    write_settings(on_table, "fleet", {"payload_t": 3.0, "cost_per_km": 0.6})

    proposed = town.write_town(tmp_path_factory.mktemp("keys") / "study", 'plots = 1\nland = "raw/land.geojson"')
    yards = town.box(0, -400, 200, 0), town.box(6000, 100, 6600, 300)
    town.write_areas(
        proposed / "raw/land.geojson", *((yard, {"id": name}) for yard, name in zip(yards, "ab", strict=True))
    )
    for folder in (on_roads, on_table, proposed):
        write_settings(folder, "solve.max_doublings", 0)  # how close the plans come is not the question here
        run_pipeline(folder)
    return {"roads": on_roads, "table": on_table, "proposed": proposed}


REFUSALS = (InputError, InstanceError, InfeasibleError)


def words_of(warnings):
    return [str(warning) for warning in warnings if warning.source != "plans"]


def outcome(folder):
    """The tables and warnings of a run, or the words of its refusal. The cached run may be the stored one."""
    try:
        with open_pipeline(folder) as pipeline:
            return result_tables(pipeline.runner), words_of(pipeline.runner.warnings)
    except REFUSALS as error:
        return {}, str(error).replace(str(folder), "")


def inputs_of(source, target):
    shutil.copytree(source / "raw", target / "raw")
    shutil.copy(source / "study.toml", target)
    return target


def assert_same_table(table, expected, name):
    columns = [column for column in expected if not column.endswith("seconds")]
    pd.testing.assert_frame_equal(table[columns], expected[columns], check_dtype=False, obj=name)


def assert_cached_equals_cold(folder):
    cold = inputs_of(folder, folder.with_name("from nothing"))
    (tables, words), (cold_tables, cold_words) = outcome(folder), outcome(cold)
    assert (words, tables.keys()) == (cold_words, cold_tables.keys())
    for name, table in cold_tables.items():
        assert_same_table(tables[name], table, name)
    return cold_tables


def outputs_of(folder, kept=None):
    """Builds every stage. Where a cached run would reuse a `kept` output, checks that one and goes on from it."""
    with open_pipeline(folder) as pipeline:
        for name in STAGES:
            output, earlier = pipeline.runner.output(name), (kept or {}).get(name)
            if output and earlier and output.key == earlier.key:
                assert_same_output(output, earlier)
                pipeline.runner._outputs[name] = earlier  # the two can differ in their seconds, which later keys hold
        return {name: pipeline.runner.output(name) for name in STAGES}


@pytest.fixture(scope="module")
def kept(studies, tmp_path_factory):
    """Each study's outputs, by stage, as a later run would find them."""
    return {name: outputs_of(inputs_of(study, tmp_path_factory.mktemp("kept"))) for name, study in studies.items()}


def assert_same_output(output, earlier):
    assert output.checksums.keys() == earlier.checksums.keys()
    assert words_of(output.warnings) == words_of(earlier.warnings)
    for name, checksum in output.checksums.items():
        if checksum != earlier.checksums[name] and not name.endswith(".duckdb"):  # which no stage reads
            assert name.endswith(".parquet"), output.folder / name
            table = name.removesuffix(".parquet")
            assert_same_table(earlier.table(table), output.table(table), f"{output.folder.name}.{table}")


def fingerprint(folder):
    with open_pipeline(folder) as pipeline:
        return pipeline.fingerprint


def kinds_of(annotation):
    if get_origin(annotation) is Literal:
        return [list(get_args(annotation))]
    return [annotation, *(kind for argument in get_args(annotation) for kind in kinds_of(argument))]


def other_value(key, annotation, value):
    for end, other in VALUES.items():
        if f".{key}".endswith(f".{end}"):
            return other
    for kind in kinds_of(annotation):
        if isinstance(kind, list):
            return next(choice for choice in reversed(kind) if choice != value)
        if kind is bool:
            return not value
        if kind is int:
            return (value or 0) + 1
        if kind is float:
            return value * 0.3 if value else 0.25
    return {} if get_origin(annotation) is dict else "other"


def dotted(path):
    return ".".join(NAMES.get(path[i - 1], "other") if part == "NAME" else part for i, part in enumerate(path))


KEYS = {dotted(key.path): key.field for key in known_keys() if not dotted(key.path).startswith(UNREAD)}


@pytest.mark.slow
@pytest.mark.parametrize("key", KEYS)
def test_a_changed_setting(studies, kept, tmp_path, key):
    """A cached run differs from a cold one only in what it reuses, so one cold run shows whether it would be right."""
    study = "table" if key.startswith(("distances.", "hospitals.locations.", "fleet.")) else "roads"
    study = "proposed" if key.startswith(("proposals.", "technologies.burn.build.", "finance.")) else study
    folder = inputs_of(studies[study], tmp_path / "cold")
    value = load_settings(folder).model_dump()
    for part in key.split("."):
        value = (value or {}).get(part)
    write_settings(folder, key, other_value(key, KEYS[key].annotation, value))

    def cached():
        copy = copy_study(studies[study], tmp_path / "cached")
        shutil.copy(folder / "study.toml", copy)
        return copy

    try:
        outputs_of(folder, kept[study])
    except REFUSALS as error:
        assert outcome(cached()) == ({}, str(error).replace(str(folder), ""))
        return
    if fingerprint(folder) == fingerprint(studies[study]):  # the whole stored run would be reused
        assert_cached_equals_cold(cached())


def edit(old, new):
    return lambda path: replace_in(path, old, new)


EDITS = {
    ("roads", "hospitals"): edit("200", "250"),
    ("roads", "sites"): edit("10.06", "10.07"),
    ("roads", "roads"): edit('lon="10.03" lat="0"', 'lon="10.03" lat="0.004"'),
    ("roads", "avoid"): edit("10.105", "10.095"),
    ("roads", "districts"): edit("10.05", "10.06"),
    ("roads", "population"): lambda path: write_density(path, 150),
    ("roads", "land_area"): lambda path: write_density(path, 0.03),
    ("proposed", "land"): edit('"a"', '"c"'),
    ("table", "distances"): edit("A,far,11", "A,far,13"),
    ("table", "locations"): edit("10.02", "10.025"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("study", "role"), EDITS)
def test_a_changed_file(studies, tmp_path, study, role):
    folder = copy_study(studies[study], tmp_path / "study")
    before, _ = outcome(folder)
    files = dict(named_files(load_settings(folder)))
    assert files.keys() <= {role for _, role in EDITS}
    EDITS[study, role](folder / files[role])
    after = assert_cached_equals_cold(folder)
    assert any(not after[name].equals(before[name]) for name in ("hospitals", "sites", "routes", "district_burden"))


def test_a_stage_cannot_read_what_it_did_not_declare(tiny):
    settings = DeclaredSettings("routes", load_settings(tiny), ["exposure.radius_m"])
    assert settings.exposure.radius_m == 3000
    with pytest.raises(UndeclaredError, match=r"the setting exposure\.corridor_m"):
        _ = settings.exposure.corridor_m
    with pytest.raises(UndeclaredError, match=r"the file raw/sites\.csv"):
        _ = DeclaredFolder("routes", tiny, ["raw/roads.osm"]) / "raw/sites.csv"
