"""One-tier studies that are small enough to work out by hand."""

import numpy as np

from hw_model.instance import Facility, Instance, Network, Process, Technology, WasteType
from hw_model.instance.options import SolveOptions


def plant(name, capacity_t=1e6, fixed_cost=1000, **more):
    return Facility(name, capacity_t, fixed_cost, "burn", **more)


def town(plants, *, waste_t=(100,), haul=1.0, people=1.0):
    """`haul` is each plant's cost a tonne, and `people` live around it."""
    hospitals = tuple(f"h{number}" for number in range(len(waste_t)))
    burn = Technology("burn", {"clinical": Process(1.0)})
    return Instance(
        Network(hospitals, (WasteType("clinical"),), (burn,), tuple(plants)),
        np.array(waste_t, float).reshape(1, -1, 1),
        transport_cost={"gt": np.ones((1, len(hospitals), len(plants))) * haul},
        site_population={"treatment": np.ones((1, len(plants))) * people},
    )


def quick(**settings):
    small = {"sample_size": 10, "replications": 3, "reference_size": 100, "max_doublings": 0, "compare_weights": ()}
    return SolveOptions(**small | settings)


def opened(plans, plan_id="w0.5"):
    locations = plans.tables["locations"]
    return set(locations.site_id[locations.is_open & (locations.plan_id == plan_id)])


def only_row(plans, table):
    (row,) = plans.tables[table].itertuples()
    return row
