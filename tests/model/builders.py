"""Tiny instances whose answers can be worked out by hand."""

from pathlib import Path

import numpy as np

from hw_model import Facility, Instance, Network, Process, Technology, WasteType

CASES = Path(__file__).parent / "cases"
NO_ROUTE = np.nan
TECHNOLOGIES = (
    Technology("vanish", {"clinical": Process(1.0), "chemical": Process(1.0)}),  # leaves no residue
    Technology("burn", {"clinical": Process(0.8), "chemical": Process(0.6)}),
    Technology("steam", {"clinical": Process(0.5, recyclable_share=0.4)}),
)


def plant(name, capacity_t=1000, fixed_cost=0, technology="vanish", **more):
    return Facility(name, capacity_t, fixed_cost, technology, **more)


def site(name, capacity_t=1000, fixed_cost=0, **more):
    return Facility(name, capacity_t, fixed_cost, **more)


def tiny(tonnes, treatment, recycling=(), disposal=(), *, fraction=None, probability=None, limits=None, **tables):
    """`tonnes` is [hospital], [scenario, hospital] or [scenario, hospital, type]; hospitals are g1, g2 and so on.

    The tables (transport_cost and its like) may leave out the scenario axis. Chemical waste counts twice in risk.
    """
    generation = np.array(tonnes, float, ndmin=2)
    generation = generation.reshape(*generation.shape[:2], -1)
    network = Network(
        generators=[f"g{n + 1}" for n in range(generation.shape[1])],
        waste_types=[WasteType("clinical"), WasteType("chemical", 2.0)][: generation.shape[2]],
        technologies=[
            Technology(t.id, {k: v for k, v in t.treats.items() if k == "clinical" or generation.shape[2] > 1})
            for t in TECHNOLOGIES
        ],
        treatment=treatment,
        recycling=recycling,
        disposal=disposal,
        **(limits or {}),
    )
    return Instance(
        network,
        generation,
        recyclable_fraction=None if fraction is None else np.array(fraction, float, ndmin=2),
        probability=None if probability is None else np.array(probability, float),
        **{
            name: {key: np.array(values, float, ndmin=3 if len(key) == 2 else 2) for key, values in table.items()}
            for name, table in tables.items()
        },
    )


def chain():
    """One site in each tier, and waste on all five legs.

    Of 100 t, 20 go to recycling and 80 to the plant. Its 40 t of residue are 16 to recycling and 24 to disposal.
    Recycling takes in 36 t and leaves 9, so disposal takes in 33.
    """
    return tiny(
        [100],
        [plant("t", fixed_cost=1000, technology="steam", risk_multiplier=1.5)],
        [site("r", fixed_cost=200, mass_reduction=0.75)],
        [site("d", fixed_cost=30, risk_multiplier=2)],
        fraction=[0.2],
        processing_cost={"treatment": [10], "recycling": [20], "disposal": [30]},
        transport_cost={"gt": [[1]], "gr": [[2]], "tr": [[3]], "td": [[4]], "rd": [[5]]},
        site_population={"treatment": [100], "recycling": [7], "disposal": [50]},
        route_population={"gt": [[11]], "gr": [[12]], "tr": [[13]], "td": [[14]], "rd": [[15]]},
    )


CHAIN_TRANSPORT = 80 * 1 + 20 * 2 + 16 * 3 + 24 * 4 + 9 * 5
CHAIN_COST = 1230 + CHAIN_TRANSPORT + 80 * 10 + 36 * 20 + 33 * 30
CHAIN_ROUTE_RISK = 80 * 11 + 20 * 12 + 16 * 13 + 24 * 14 + 9 * 15
CHAIN_RISK = CHAIN_ROUTE_RISK + 80 * 100 * 1.5 + 36 * 7 + 33 * 50 * 2


def ids(text):
    return frozenset(text.split())
