"""The tables of an invented run, small enough to check by eye.

Three hospitals make 600 t a year. Everything goes to one plant, and a fifth of it on to the landfill.
Plans w1 and w0.5 are alike and use the plant in town; w0 uses the one in the hills.
"""

import json
from datetime import datetime

import pandas as pd
import shapely

from hw_pipeline.warehouse.schema import RELATIONS

FORMULA = "=1+1"
MARKUP = "</script><img src=x onerror=alert(1)>"
CHINESE = "武汉市第一医院"
ACCENTED = "Vertedero Negrín"
NOTICE = "Invented data: not a real place."

# Hospital T1 shares its id with a site.
HOSPITALS = {
    "007": (FORMULA, 10.00, 50.00, 100.0),
    "H2": (CHINESE, 10.02, 50.03, 200.0),
    "T1": (MARKUP, 10.04, 49.98, 300.0),
}
SITES = {
    "T1": ("Town plant", "treatment", 10.12, 50.02, 20_000.0),
    "T2": (f"Hill plant {MARKUP}", "treatment", 10.25, 49.95, 1_000.0),
    "D1": (ACCENTED, "disposal", 10.20, 50.08, 500.0),
}
JUNCTION = (10.07, 50.00)
PLANTS = {1.0: "T1", 0.5: "T1", 0.0: "T2"}
KM = {"T1": 10.0, "T2": 20.0, "D1": 5.0}
PEOPLE_ON_THE_WAY = {"T1": 4_000.0, "T2": 3_000.0, "D1": 100.0}
FIXED_COST = {"T1": 1_000_000.0, "T2": 1_500_000.0, "D1": 200_000.0}
PROCESSING_COST, COST_PER_T_KM, CAPACITY_T = 100.0, 2.0, 1_000.0


def table(name, records=()):
    """Every column of the table, null where a record does not give it."""
    columns = [column.name for column in RELATIONS[name].columns]
    assert all(record.keys() <= set(columns) for record in records)
    return pd.DataFrame([dict.fromkeys(columns) | record for record in records], columns=columns)


def invented_tables(weights=(1.0, 0.5, 0.0)):
    records = _inputs()
    for weight in weights:
        for name, more in _plan(weight).items():
            records.setdefault(name, []).extend(more)
    records["frontier"] = _frontier(records["plans"])
    return {name: table(name, records.get(name, ())) for name in RELATIONS}


def _frontier(plans):
    return [
        {name: plan[name] for name in ("plan_id", "cost_weight", "expected_cost", "expected_risk", "is_recommended")}
        | {"open_sites": json.dumps([PLANTS[plan["cost_weight"]], "D1"])}
        for plan in plans
        if plan["plan_id"] != "w1"
    ]


def _route(leg, origin_id, destination_id):
    way = [HOSPITALS[origin_id][1:3], JUNCTION] if leg == "gt" else [SITES[origin_id][2:4]]
    return {
        "leg": leg,
        "origin_id": origin_id,
        "destination_id": destination_id,
        "distance_km": KM[destination_id],
        "population_within_corridor": PEOPLE_ON_THE_WAY[destination_id],
        "geometry": shapely.LineString([*way, SITES[destination_id][2:4]]).wkb,
    }


def _inputs():
    settings = {"waste.growth": 0.3, "uncertainty.spread": 0.2, "compute.dask_scheduler": "tcp://127.0.0.1:8786"}
    return {
        "runs": [
            {
                "run_id": "r2",
                "finished_at": datetime(2030, 1, 2, 3, 4),
                "trigger": "cli",
                "study_name": "Testville",
                "currency": "EUR",
                "notice": NOTICE,
                "seed": 1,
                "solver_status": "optimal",
                "solve_seconds": 1.0,
                "corridor_m": 800.0,
                "radius_m": 3000.0,
            }
        ],
        "run_settings": [{"key": key, "value": json.dumps(value)} for key, value in settings.items()],
        "run_inputs": [{"role": "roads", "path": "raw/roads.osm.pbf", "sha256": "0" * 64, "size_bytes": 1}],
        "run_versions": [{"package": "hw", "version": "1"}],
        "hospitals": [
            {"hospital_id": key, "name": name, "lon": lon, "lat": lat, "waste_t": waste_t}
            for key, (name, lon, lat, waste_t) in HOSPITALS.items()
        ],
        "sites": [
            {
                "site_id": key,
                "name": name,
                "kind": kind,
                "lon": lon,
                "lat": lat,
                "population_within_radius": people,
                "capacity_t": CAPACITY_T,
                "fixed_cost": FIXED_COST[key],
                "processing_cost": PROCESSING_COST,
                "status": "candidate",
                "risk_multiplier": 1.0,
            }
            for key, (name, kind, lon, lat, people) in SITES.items()
        ],
        "routes": [_route("gt", hospital, plant) for hospital in HOSPITALS for plant in ("T1", "T2")]
        + [_route("td", plant, "D1") for plant in ("T1", "T2")],
        "sample_summary": [
            {
                "cost_goal": 1_285_200.0,
                "risk_goal": 2_472_000.0,
                "scenarios": 500,
                "target_gap_pct": 1.0,
                "total_waste_mean_t": 600.0,
                "total_waste_p05_t": 570.0,
                "total_waste_p95_t": 630.0,
                "total_waste_max_t": 660.0,
                "service_level": 0.99,
                "unserved_cost_per_t": 900.0,
            }
        ],
    }


def _plan(weight):
    plant, plan = PLANTS[weight], {"plan_id": f"w{weight:g}"}
    intake = {"T1": 0.0, "T2": 0.0, plant: 600.0, "D1": 120.0}
    flows = [("gt", key, plant, "clinical", hospital[3]) for key, hospital in HOSPITALS.items()]
    allocations = [
        plan
        | {
            "leg": leg,
            "origin_id": origin,
            "destination_id": to,
            "waste_type": waste,
            "expected_t": tonnes,
            "expected_cost": tonnes * KM[to] * COST_PER_T_KM,
            "expected_risk": tonnes * PEOPLE_ON_THE_WAY[to],
        }
        for leg, origin, to, waste, tonnes in [*flows, ("td", plant, "D1", "residue", 120.0)]
    ]
    locations = [
        plan
        | {
            "site_id": key,
            "is_open": tonnes > 0,
            "expected_intake_t": tonnes,
            "utilisation": tonnes / CAPACITY_T,
            "utilisation_p05": 0.95 * tonnes / CAPACITY_T,
            "utilisation_p95": 1.05 * tonnes / CAPACITY_T,
            "expected_cost": tonnes and FIXED_COST[key] + PROCESSING_COST * tonnes,
            "expected_risk": tonnes * SITES[key][4],
            "stranded_if_lost_t": 600.0 if tonnes else None,
        }
        for key, tonnes in intake.items()
    ]
    costs = {
        "fixed_cost": FIXED_COST[plant] + FIXED_COST["D1"],
        "processing_cost": 720 * PROCESSING_COST,
        "transport_cost": sum(flow["expected_cost"] for flow in allocations),
    }
    risks = {
        "route_risk": sum(flow["expected_risk"] for flow in allocations),
        "site_risk": sum(site["expected_risk"] for site in locations),
    }
    cost, risk = sum(costs.values()), sum(risks.values())
    bounds = {
        "sample_size": 60,
        "replications": 10,
        "lower_bound": 1.0,
        "upper_bound": 1.002,
        "gap_pct": 0.2,
        "gap_upper_95_pct": 0.41,
    }
    other = "T2" if plant == "T1" else "T1"
    return {
        "allocations": allocations,
        "locations": locations,
        "plans": [
            plan
            | costs
            | risks
            | {
                "cost_weight": weight,
                "is_recommended": weight == 0.5,
                "overflow_probability": 0.0,
                "overflow_upper_95": 0.006,
                "service_level_reached": 1.0,
                "unserved_t": 0.0,
                "growth_headroom": 2 / 3,
                "expected_cost": cost,
                "cost_standard_error": 0.001 * cost,
                "cost_p05": 0.98 * cost,
                "cost_p95": 1.02 * cost,
                "expected_risk": risk,
                "risk_standard_error": 0.005 * risk,
                "risk_p05": 0.9 * risk,
                "risk_p95": 1.1 * risk,
                "cost_deviation": cost / 1_285_200 - 1,
                "risk_deviation": risk / 2_472_000 - 1,
                "people_exposed": 24_321.0 if plant == "T1" else 4_321.0,
                "cost_per_risk_avoided": 512_000 / 12_000_000 if weight == 0 else None,
            }
        ],
        "saa_estimates": [plan | bounds | {"converged": True, "stop_reason": "target_met"}],
        "saa_bounds": [
            plan
            | bounds
            | {
                "objective": "goal",
                "round": 1,
                "paired_gap_pct": 0.2,
                "lower_standard_error": 0.001,
                "upper_standard_error": 0.001,
            }
        ],
        "site_stability": [
            plan | {"site_id": key, "share_of_replications": share}
            for key, share in {plant: 0.9, other: 0.1, "D1": 1.0}.items()
        ],
        "runners_up": [
            plan
            | {
                "rank": 2,
                "open_sites": json.dumps([other, "D1"]),
                "expected_cost": 1.1 * cost,
                "expected_risk": risk,
                "behind_pct": 5.0,
                "behind_standard_error_pct": 0.1,
            }
        ],
        "uncertainty_value": [
            plan
            | {
                "mean_value_plan_is_feasible": True,
                "mean_value_sites": json.dumps([plant, "D1"]),
                "added_sites": "[]",
                "evmu_cost_pct": 0.0,
                "evmu_risk_pct": 0.0,
            }
        ],
    }
