"""Instances to measure on: three seeded, invented families, and readers for the public benchmark sets.

python -m benchmarks.instances city 150 100 100 --out city.json    hospitals, incinerators, landfills
python -m benchmarks.instances full 40 12 6 --out full.json        adds recycling, waste types, technologies
python -m benchmarks.instances paper --scenarios 60 --out p.json   the paper's numerical experiment
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hw_model.instance import Facility, Floats, Instance, Network, Process, Technology, WasteType


def city(hospitals: int, plants: int, landfills: int, *, scenarios: int = 20, seed: int = 0) -> Instance:
    """A Wuhan-like region with one type of waste. Every parameter varies by 20% either way."""
    return _rounded(_Region(hospitals, plants, landfills, scenarios, seed).city)


def full(hospitals: int, plants: int, landfills: int, *, scenarios: int = 20, seed: int = 0) -> Instance:
    """The same region with recycling, two waste types, two technologies, minimum utilisation and missing routes."""
    return _rounded(_Region(hospitals, plants, landfills, scenarios, seed).full())


def paper(*, scenarios: int = 20, seed: int = 0) -> Instance:
    """Tables 3 and 4 of Yu et al. (2020). Which parameter takes which interval, and the mass ratios, are assumed."""
    rng = np.random.default_rng(seed)

    def draw(low: float, high: float, *shape: int) -> Floats:
        return rng.uniform(low, high, (scenarios, *shape))

    network = Network(
        generators=_names("g", 8),
        waste_types=(WasteType("hazardous", 1.3),),
        technologies=(Technology("treatment", {"hazardous": Process(0.2, 0.6)}),),
        treatment=_facilities(
            "t",
            technology="treatment",
            capacity_t=[2594, 2943, 2388, 2579, 2353],
            fixed_cost=[6113721, 6038976, 6029742, 7936913, 6798470],
            risk_multiplier=[1.64, 1.66, 1.66, 1.26, 1.47],
        ),
        recycling=_facilities(
            "r",
            capacity_t=[1610, 1737, 1829, 1781, 1639],
            fixed_cost=[4236571, 5261293, 4376145, 5281432, 4934609],
            mass_reduction=0.7,
        ),
        disposal=_facilities(
            "d",
            capacity_t=[4490, 3514, 4332],
            fixed_cost=[4899205, 4449917, 3209821],
            risk_multiplier=[2.04, 2.25, 3.12],
        ),
    )
    instance = Instance(
        network,
        generation_t=draw(600, 900, 8, 1),
        recyclable_fraction=draw(0.2, 0.4, 1),
        processing_cost={"treatment": draw(400, 600, 5), "recycling": draw(600, 800, 5), "disposal": draw(200, 300, 3)},
        transport_cost={
            "gt": draw(600, 1000, 8, 5),
            "gr": draw(500, 800, 8, 5),
            "tr": draw(500, 800, 5, 5),
            "td": draw(800, 1200, 5, 3),
            "rd": draw(600, 800, 5, 3),
        },
        route_population={"gt": draw(6000, 10000, 8, 5), "td": draw(3000, 5000, 5, 3)},
        site_population={"treatment": draw(4000, 6000, 5), "disposal": draw(3000, 4000, 3)},
    )
    return _rounded(instance)


def orlib(path: Path) -> Instance:
    """A capacitated warehouse problem of J. E. Beasley's OR-Library."""
    tokens = np.array(path.read_text().split(), float)
    sites, customers = tokens[:2].astype(int)
    plants = tokens[2 : 2 + 2 * sites].reshape(sites, 2)
    rows = tokens[2 + 2 * sites :].reshape(customers, 1 + sites)
    demand, whole_cost = rows[:, :1], rows[:, 1:]  # a cost is for the customer's whole demand
    return Instance(_plain_network(customers, plants), demand[None], transport_cost={"gt": (whole_cost / demand)[None]})


def two_echelon(path: Path) -> Instance:
    """A two-stage problem of Fernandes et al. (2014), run backwards: satellites treat, and its plants dispose."""
    tokens = np.array(path.read_text().split(), float)
    far, near, customers = tokens[:3].astype(int)
    demand, landfills, td, plants, gt = np.split(tokens[3:], np.cumsum([customers, 2 * far, far * near, 2 * near]))
    return Instance(
        _plain_network(customers, plants.reshape(near, 2), landfills.reshape(far, 2)),
        demand.reshape(1, customers, 1),
        transport_cost={"gt": gt.reshape(near, customers).T[None].copy(), "td": td.reshape(far, near).T[None].copy()},
    )


def stochastic(path: Path) -> Instance:
    """A stochastic facility location problem of asu-opt-lab/BendersDecomposition."""
    problem = json.loads(path.read_text())
    demand = np.array(problem["demands"], float)
    plants = np.column_stack([problem["capacities"], problem["fixed_costs"]])
    cost = np.array(problem["costs"], float).T[None].copy()
    return Instance(_plain_network(demand.shape[1], plants), demand[..., None], transport_cost={"gt": cost})


class _Region:
    """The order of the draws is part of the benchmark: changing it changes every known value."""

    def __init__(self, hospitals: int, plants: int, landfills: int, scenarios: int, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.scenarios = scenarios
        self.g = rng.normal(0, 9, (hospitals, 2))
        self.t, self.d = rng.uniform(-40, 40, (plants, 2)), rng.uniform(-45, 45, (landfills, 2))
        self.tonnes = rng.lognormal(np.log(1000), 0.55, hospitals) * 0.216 * 0.9251 * 1.3
        plant_cost, landfill_cost = rng.uniform(8e6, 12e6, plants).round(), rng.uniform(5e6, 8e6, landfills).round()
        network = Network(
            generators=_names("g", hospitals),
            waste_types=(WasteType("clinical", 1.3),),
            technologies=(Technology("incineration", {"clinical": Process(0.8)}),),
            treatment=_facilities(
                "t", technology="incineration", capacity_t=11000, fixed_cost=plant_cost, risk_multiplier=1.5
            ),
            disposal=_facilities("d", capacity_t=8000, fixed_cost=landfill_cost),
        )
        (km_gt, people_gt), (km_td, people_td) = _routes(self.g, self.t), _routes(self.t, self.d)
        vary, disc_km2 = self.vary, 9 * np.pi
        self.city = Instance(
            network,
            generation_t=vary(self.tonnes[:, None]),
            processing_cost={"treatment": vary(np.full(plants, 1200)), "disposal": vary(np.full(landfills, 900))},
            transport_cost={"gt": vary(40 * km_gt), "td": vary(40 * km_td)},
            route_population={"gt": vary(people_gt), "td": vary(people_td)},
            site_population={
                "treatment": vary(disc_km2 * _density(self.t)),
                "disposal": vary(disc_km2 * _density(self.d)),
            },
        )

    def vary(self, mean: Floats) -> Floats:
        return mean * self.rng.uniform(0.8, 1.2, (self.scenarios, *mean.shape))

    def full(self) -> Instance:
        rng, base, total, centres = self.rng, self.city, self.tonnes.sum(), len(self.d)
        r = rng.uniform(-35, 35, (centres, 2))
        plants = [
            replace(plant, capacity_t=round(total * rng.uniform(0.35, 0.6)), min_utilisation=0.4)
            for plant in base.network.treatment
        ]
        plants[1::2] = [
            replace(plant, technology="autoclave", risk_multiplier=1.1, fixed_cost=round(plant.fixed_cost / 3))
            for plant in plants[1::2]
        ]
        landfills = [
            replace(site, capacity_t=round(total * rng.uniform(0.3, 0.7)), min_utilisation=0.1, risk_multiplier=1.2)
            for site in base.network.disposal
        ]
        network = replace(
            base.network,
            waste_types=(*base.network.waste_types, WasteType("chemical", 2.0)),
            technologies=(
                Technology("incineration", {"clinical": Process(0.8, 0.1), "chemical": Process(0.7)}),
                Technology("autoclave", {"clinical": Process(0.2, 0.3)}),
            ),
            treatment=tuple(plants),
            disposal=tuple(landfills),
            recycling=_facilities(
                "r",
                capacity_t=(total * rng.uniform(0.15, 0.35, centres)).round(),
                fixed_cost=rng.uniform(1e6, 2e6, centres).round(),
                mass_reduction=rng.uniform(0.7, 0.9, centres).round(2),
                min_utilisation=0.1,
            ),
        )
        generation_t, fraction = self.vary(self.tonnes[:, None] * [0.8, 0.2]), self.vary(np.array([0.1, 0.05]))
        processing = {**base.processing_cost, "recycling": self.vary(np.full(centres, 600))}
        transport = {leg: cost.copy() for leg, cost in base.transport_cost.items()}
        for leg, ends in {"gr": (self.g, r), "tr": (self.t, r), "rd": (r, self.d)}.items():
            transport[leg] = self.vary(40 * _routes(*ends)[0])
        transport["gt"][:, rng.random((len(self.g), len(self.t))) < 0.05] = np.nan
        return Instance(
            network, generation_t, fraction, processing, base.site_population, transport, base.route_population
        )


def _density(points_km: Floats) -> Floats:
    """People per km²: a dense centre in a thinly settled region."""
    return 400 + 12000 * np.exp(-(points_km**2).sum(-1) / (2 * 11**2))


def _routes(origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
    """Road kilometres and corridor population for every pair."""
    km = 1.3 * np.linalg.norm(origins[:, None] - destinations[None], axis=-1)
    along = np.linspace(0, 1, 21)[:, None, None, None]
    line = origins[None, :, None] * (1 - along) + destinations[None, None] * along
    return km, 1.6 * km * _density(line).mean(0)


def _names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{n + 1}" for n in range(count))


def _facilities(prefix: str, **columns: Any) -> tuple[Facility, ...]:
    rows = list(zip(*(column.tolist() for column in np.broadcast_arrays(*columns.values())), strict=True))
    return tuple(Facility(f"{prefix}{n + 1}", **dict(zip(columns, row, strict=True))) for n, row in enumerate(rows))


def _plain_network(customers: int, plants: Floats, landfills: Floats | None = None) -> Network:
    """Sites come as rows of (capacity, fixed cost). With landfills all mass goes on to them, and without, none."""
    return Network(
        generators=_names("g", customers),
        waste_types=(WasteType("demand"),),
        technologies=(Technology("service", {"demand": Process(1.0 if landfills is None else 0.0)}),),
        treatment=_facilities("t", technology="service", capacity_t=plants[:, 0], fixed_cost=plants[:, 1]),
        disposal=() if landfills is None else _facilities("d", capacity_t=landfills[:, 0], fixed_cost=landfills[:, 1]),
    )


def _rounded(instance: Instance) -> Instance:
    """Four decimals, which keeps the files small."""
    changes: dict[str, Any] = {}
    for name, value in vars(instance).items():
        if isinstance(value, np.ndarray):
            changes[name] = value.round(4)
        elif isinstance(value, dict):
            changes[name] = {key: array.round(4) for key, array in value.items()}
    return replace(instance, **changes)


def main() -> None:
    from hw_model.instance.file import write_instance

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("family", choices=["city", "full", "paper"])
    parser.add_argument("sizes", type=int, nargs="*", help="hospitals, plants, landfills")
    parser.add_argument("--scenarios", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    if len(args.sizes) != (0 if args.family == "paper" else 3):
        parser.error("city and full take three sizes, and paper none")
    families: dict[str, Any] = {"city": city, "full": full, "paper": paper}
    write_instance(families[args.family](*args.sizes, scenarios=args.scenarios, seed=args.seed), args.out)


if __name__ == "__main__":
    main()
