"""Small invented instances that use every feature of the model, each decided by its seed."""

import numpy as np

from hw_model.instance import LEGS, TIERS, Facility, Instance, Network, Objective, Process, Technology, WasteType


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
    return instance, objective
