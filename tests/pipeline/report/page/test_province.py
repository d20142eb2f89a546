"""A study of 1,500 hospitals, on an invented street grid too large to draw line by line."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely

from hw_pipeline.report import write_reports
from tests.pipeline.report.invented import invented_tables

HOSPITALS, PLANTS, SIDE, BLOCK_DEGREES = 1500, 30, 400, 0.004


def lonlat(cells):
    return np.asarray(cells) * BLOCK_DEGREES + [10, 49]


def street_grid():
    corners = np.indices((SIDE, SIDE)).reshape(2, -1).T
    blocks = [np.stack([corners, corners + step], axis=1) for step in ([1, 0], [0, 1])]
    road_classes = np.where(np.concatenate([corners[:, 1], corners[:, 0]]) % 20, 5, 1)
    lines = shapely.linestrings(lonlat(np.concatenate(blocks)))
    return SimpleNamespace(lines=lambda bbox: (lines, road_classes))


def drive(start, end):
    """East or west, then north or south, with a vertex at every corner."""
    moves = np.repeat(np.diag(np.sign(end - start)), np.abs(end - start), axis=0)
    return shapely.linestrings(lonlat(np.vstack([start, start, moves.cumsum(axis=0) + start]))).wkb


def like(first_row_of, **columns):
    count = len(next(iter(columns.values())))
    return first_row_of.iloc[[0] * count].reset_index(drop=True).assign(**columns)


def province_tables():
    """Eleven plans, each with its own eight plants. A hospital sends 4 t to the nearest and 1 t to the next."""
    random = np.random.default_rng(0)
    at_hospital, at_plant = random.integers(SIDE, size=(HOSPITALS, 2)), random.integers(SIDE, size=(PLANTS, 2))
    hospital_ids, plant_ids = np.array([f"H{n}" for n in range(HOSPITALS)]), np.array([f"P{n}" for n in range(PLANTS)])
    tables = invented_tables(weights=[0.5])
    for name, key, ids, cells in (
        ("hospitals", "hospital_id", hospital_ids, at_hospital),
        ("sites", "site_id", plant_ids, at_plant),
    ):
        lon, lat = lonlat(cells).T
        tables[name] = like(tables[name], **{key: ids}, name=ids, lon=lon, lat=lat)
    tables["hospitals"]["waste_t"] = 5.0
    plan_ids = [f"w{step / 10:g}" for step in range(11)]
    locations, allocations, pairs = [], [], set()
    for step, plan_id in enumerate(plan_ids):
        opened = np.arange(2 * step, 2 * step + 8)
        nearest = opened[np.abs(at_hospital[:, None] - at_plant[opened]).sum(axis=2).argsort(axis=1)]
        locations.append(
            like(tables["locations"], site_id=plant_ids, plan_id=plan_id, is_open=np.isin(range(PLANTS), opened))
        )
        for plants, tonnes in zip(nearest.T, (4.0, 1.0), strict=False):
            flows = like(tables["allocations"], origin_id=hospital_ids, destination_id=plant_ids[plants])
            allocations.append(flows.assign(plan_id=plan_id, expected_t=tonnes))
            pairs.update(enumerate(plants))
    origins, ends = np.array(sorted(pairs)).T
    lines = list(map(drive, at_hospital[origins], at_plant[ends]))
    return tables | {
        "routes": like(
            tables["routes"], origin_id=hospital_ids[origins], destination_id=plant_ids[ends], geometry=lines
        ),
        "locations": pd.concat(locations),
        "allocations": pd.concat(allocations),
        "plans": like(
            tables["plans"], plan_id=plan_ids, cost_weight=np.arange(11) / 10, is_recommended=np.arange(11) == 5
        ),
        "saa_estimates": like(tables["saa_estimates"], plan_id=plan_ids),
        "frontier": like(
            tables["frontier"],
            plan_id=plan_ids,
            open_sites=[json.dumps(plant_ids[2 * step : 2 * step + 8].tolist()) for step in range(11)],
            is_recommended=np.arange(11) == 5,
            **dict.fromkeys(("cost_weight", "least_weight", "greatest_weight"), np.arange(11) / 10),
        ),
        "runners_up": tables["runners_up"][:0],
        "uncertainty_value": tables["uncertainty_value"][:0],
    }


@pytest.mark.slow
def test_a_province_stays_small_and_usable(open_report, tmp_path):
    write_reports(tmp_path, province_tables(), roads=street_grid())
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page = open_report(tmp_path)
    assert page.inner_text(".lead").startswith("Open 8 treatment plants,")
    page.select_option("#plan-menu", "w0")
    assert sorted(page.locator("#locations bdi").all_inner_texts()) == [f"P{n}" for n in range(8)]
    assert page.inner_text("#flow-count") == "Showing 15 of 3,000 flows."
    page.fill("#flow-search", "H1499")
    assert page.locator("#allocations tbody td:nth-child(4)").all_inner_texts() == ["4.0", "1.0"]
    assert page.locator(".leaflet-roads-pane img").count() == 1
    # A shape for each hospital, but not for each route or street.
    assert HOSPITALS < page.locator("#map path").count() < HOSPITALS + 200
