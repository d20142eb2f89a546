"""Small invented instances that use every feature of the model, each decided by its seed."""

from dataclasses import replace

import numpy as np

from hw_model.instance import (
    LEGS,
    PRICE_FAMILIES,
    TIERS,
    Facility,
    Instance,
    Network,
    Objective,
    Outlet,
    Process,
    Technology,
    WasteType,
)


def random_case(seed, most_sites=(6, 3, 3)):
    """An instance and an objective. Some have round figures, which make ties and exact fits common."""
    rng = np.random.default_rng(seed)
    round_figures = rng.random() < 0.3

    def draw(low, high, *shape):
        if round_figures:
            return low + (high - low) * rng.integers(0, 3, shape) / 2
        return rng.uniform(low, high, shape)

    def sometimes(chance, value):
        return float(value) if rng.random() < chance else 0.0

    scenarios, generators, types = rng.integers(1, 5), rng.integers(1, 8), rng.integers(1, 3)
    generation_t = draw(20, 60, scenarios, generators, types) * (rng.random((scenarios, generators, types)) > 0.05)
    total_t = generation_t.sum((1, 2)).max() or 1.0
    count = {tier: rng.integers(1, most + 1) for tier, most in zip(TIERS, most_sites, strict=True)}
    count["treatment"] = max(count["treatment"], rng.integers(1, most_sites[0] + 1))
    count["recycling"] *= rng.random() < 0.6
    count["disposal"] *= rng.random() < 0.9
    recycles, dumps = (0.7 if count[tier] else 0.03 for tier in ("recycling", "disposal"))
    wastes = tuple(WasteType(f"w{h}", float(draw(1, 2))) for h in range(types))
    technologies = tuple(
        Technology(
            f"v{v}",
            {
                waste.id: Process(1 - sometimes(dumps, draw(0.25, 1)), sometimes(recycles, draw(0, 1)))
                for h, waste in enumerate(wastes)
                if h == 0 or rng.random() < 0.8
            },
        )
        for v in range(2)
    )
    minimums, groups, statuses = (rng.choice([0, 0.6]) for _ in range(3))

    def site(tier, n):
        return Facility(
            f"{tier[0]}{n}",
            capacity_t=float(total_t * draw(0.25, 1)) if rng.random() < 0.9 else 4 * total_t,
            fixed_cost=sometimes(0.9, draw(500, 3000)),
            technology=f"v{rng.integers(2)}" if tier == "treatment" else None,
            mass_reduction=1 - sometimes(dumps, draw(0.1, 0.5)) if tier == "recycling" else 0.0,
            min_utilisation=sometimes(minimums, draw(0, 0.6 if tier == "treatment" else 0.2)),
            risk_multiplier=float(draw(1, 2)),
            status=str(rng.choice(["existing", "excluded"])) if rng.random() < statuses / 3 else "candidate",
            group=f"plot{rng.integers(3)}" if rng.random() < groups else None,
        )

    sites = {tier: tuple(site(tier, n) for n in range(count[tier])) for tier in TIERS}
    count["generators"] = generators
    missing = rng.choice([0, 0.05, 0.2])
    transport_cost, route_population = {}, {}
    for leg, (start, end) in LEGS.items():
        shape = rng.choice([1, scenarios]), count[start], count[end]
        transport_cost[leg] = np.where(rng.random(shape) < missing, np.nan, draw(0, 40, *shape))
        if rng.random() < 0.7:
            route_population[leg] = draw(0, 100, *shape)
    probability = draw(0, 1, scenarios) * (rng.random(scenarios) < 0.7)
    probability[rng.integers(scenarios)] += 0.5
    instance = Instance(
        Network(tuple(f"g{g}" for g in range(generators)), wastes, technologies, **sites),
        generation_t,
        recyclable_fraction=draw(0, 0.5, scenarios, types) if rng.random() < recycles else None,
        processing_cost={tier: draw(0, 20, scenarios, count[tier]) for tier in TIERS},
        site_population={tier: draw(0, 50, 1, count[tier]) for tier in TIERS if rng.random() < 0.6},
        transport_cost=transport_cost,
        route_population=route_population,
        probability=probability / probability.sum(),
    )
    objective = Objective(*[(1.0, 0.0), (0.0, 1.0), (1.0, 0.5), (0.01, 1.0)][rng.integers(4)])
    if rng.random() < 0.4:  # some sites pay for waste, at times more than everything else costs
        price = rng.choice([30, 150])
        for tier, cost in instance.processing_cost.items():
            cost -= draw(0, price, count[tier]) * (rng.random(count[tier]) < 0.5)
    if rng.random() < 0.35:
        instance = with_twins(instance, rng)
    if rng.random() < 0.4:
        instance = with_limits(instance, rng)
    return (with_outlet(instance, rng) if rng.random() < 0.25 else instance), objective


def with_twins(instance, rng):
    """Sites and hospitals take the place, and so the routes and prices, of others. Some such sites are alike in all."""
    network, place = instance.network, {}
    for kind in ("generators", *TIERS):
        own = np.arange(len(getattr(network, kind)))
        place[kind] = np.where(rng.random(len(own)) < 0.6, own // 3 * 3, own)

    def twin(site, model):
        if rng.random() < 0.5:
            return replace(model, id=site.id, group=site.group, status=site.status)
        return replace(site, technology=model.technology, mass_reduction=model.mass_reduction, group=model.group)

    tiers = {tier: getattr(network, tier) for tier in TIERS}
    tiers = {
        tier: [twin(site, sites[n]) for site, n in zip(sites, place[tier], strict=True)]
        for tier, sites in tiers.items()
    }
    tables = {
        name: {tier: array[:, place[tier]] for tier, array in getattr(instance, name).items()}
        for name in ("processing_cost", "site_population")
    } | {
        name: {
            leg: array[:, place[LEGS[leg][0]]][..., place[LEGS[leg][1]]]
            for leg, array in getattr(instance, name).items()
        }
        for name in ("transport_cost", "route_population")
    }
    return replace(instance, network=replace(network, **tiers), **tables)


def with_limits(instance, rng):
    """The most plants, the longest haul, or mostly both."""
    network, which = instance.network, rng.random()
    return replace(
        instance,
        network=replace(
            network,
            treatment=[
                replace(site, haul_km=rng.integers(0, 11, len(network.generators)) * 10.0) for site in network.treatment
            ],
            max_plants=int(rng.integers(2, 5)) if which < 0.85 else None,
            max_haul_km=float(rng.choice([50, 80, 90])) if which > 0.15 else None,
        ),
    )


def with_outlet(instance, rng):
    """One more treatment site: always open, dear and without residue. It may be out of reach in some scenarios."""
    network, scenarios = instance.network, len(instance.generation_t)
    capacity_t = float(instance.generation_t.sum((1, 2)).max() * rng.choice([0.2, 1]))
    network = replace(
        network,
        technologies=(
            *network.technologies,
            Technology("away", {waste.id: Process(1.0) for waste in network.waste_types}),
        ),
        treatment=(*network.treatment, Outlet("outlet", capacity_t, 0.0, "away", status="existing")),
    )

    def widened(name, key, array):
        if key not in ("treatment", "gt", "tr", "td"):
            return array
        widths = [(0, 0)] * array.ndim
        widths[2 if key == "gt" else 1] = 0, 1
        array = np.pad(np.broadcast_to(array, (scenarios, *array.shape[1:])), widths, constant_values=100)
        if (name, key) == ("transport_cost", "gt"):
            array[rng.random(scenarios) < 0.5, :, -1] = np.nan
        return array

    tables = {
        name: {key: widened(name, key, array) for key, array in getattr(instance, name).items()}
        for name in PRICE_FAMILIES
    }
    return replace(instance, network=network, **tables)
