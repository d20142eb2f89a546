"""An instance as plain arrays with every default filled in: the form that the solvers read."""

from functools import cached_property, lru_cache

import numpy as np

from hw_model.errors import InstanceError
from hw_model.instance import (
    LEGS,
    TIERS,
    WASTE_LEGS,
    Flags,
    Floats,
    Indices,
    Instance,
    Network,
    Objective,
    Outlet,
    Siting,
)


class NetworkArrays:
    """A network's figures, over facilities in the order of `Network.facilities`."""

    def __init__(self, network: Network) -> None:
        self.network, facilities = network, network.facilities
        self.ids = tuple(facility.id for facility in facilities)
        self.size = {kind: len(getattr(network, kind)) for kind in ("generators", *TIERS)}
        starts = np.cumsum([0, *(self.size[tier] for tier in TIERS)]).tolist()
        self.tier = {tier: slice(starts[n], starts[n + 1]) for n, tier in enumerate(TIERS)}

        self.capacity_t = np.array([facility.capacity_t for facility in facilities], float)
        self.minimum_t = self.capacity_t * [facility.min_utilisation for facility in facilities]
        self.fixed_cost = np.array([facility.fixed_cost for facility in facilities], float)
        self.site_multiplier = np.array([facility.risk_multiplier for facility in facilities], float)
        self.existing = np.array([facility.status == "existing" for facility in facilities], bool)
        self.excluded = np.array([facility.status == "excluded" for facility in facilities], bool)
        self.tier_of = np.repeat(np.arange(len(TIERS)), np.diff(starts))
        self.groups: dict[str, list[int]] = {}
        for f, facility in enumerate(facilities):
            if facility.group is not None:
                self.groups.setdefault(facility.group, []).append(f)
        self.group_of = np.arange(len(facilities))  # the first site of each site's group, or else the site itself
        for members in self.groups.values():
            self.group_of[members] = members[0]

        self.is_plant = np.zeros(len(facilities), bool)  # the treatment sites that the two limits apply to
        self.is_plant[self.tier["treatment"]] = [not isinstance(site, Outlet) for site in network.treatment]
        self.max_plants = None if network.max_plants is None else int(network.max_plants)
        self.too_far = np.zeros((self.size["generators"], self.size["treatment"]), bool)
        if network.max_haul_km is not None:
            for t in np.flatnonzero(self.is_plant).tolist():
                self.too_far[:, t] = ~(np.array(network.treatment[t].haul_km, float) <= network.max_haul_km)

        self.waste_multiplier = np.array([waste.risk_multiplier for waste in network.waste_types], float)
        self.recycling_residue = np.array([1 - centre.mass_reduction for centre in network.recycling], float)
        shape = len(network.treatment), len(network.waste_types)
        self.treats = np.zeros(shape, bool)
        self.to_recycling, self.to_disposal = np.zeros(shape), np.zeros(shape)  # residue of one tonne treated
        technologies = {technology.id: technology for technology in network.technologies}
        for t, plant in enumerate(network.treatment):
            for h, waste in enumerate(network.waste_types):
                if process := technologies[str(plant.technology)].treats.get(waste.id):
                    self.treats[t, h] = True
                    self.to_recycling[t, h] = (1 - process.mass_reduction) * process.recyclable_share
                    self.to_disposal[t, h] = (1 - process.mass_reduction) * (1 - process.recyclable_share)

    def mask(self, siting: Siting) -> Flags:
        if unknown := set(siting).difference(self.ids):
            raise InstanceError(f"No facility has the id {', '.join(sorted(map(repr, unknown)))}.")
        return np.array([name in siting for name in self.ids], bool)

    def siting(self, mask: Flags) -> Siting:
        return frozenset(self.ids[f] for f in np.flatnonzero(mask))

    def members(self, mask: Flags) -> dict[str, Indices]:
        """All generators, and the masked facilities by their place in each tier."""
        tiers = {tier: np.flatnonzero(mask[self.tier[tier]]) for tier in TIERS}
        return {"generators": np.arange(self.size["generators"]), **tiers}

    def route_multiplier(self, leg: str) -> Floats:
        """The factor on route risk for each type that the leg carries."""
        return self.waste_multiplier if leg in WASTE_LEGS else np.ones(1)


@lru_cache(maxsize=16)
def network_arrays(network: Network) -> NetworkArrays:
    return NetworkArrays(network)


class Arrays:
    """An instance's scenarios, each array at full shape. The large ones are read-only views, so this is cheap."""

    def __init__(self, instance: Instance) -> None:
        self.network = instance.network
        self.net = net = network_arrays(instance.network)
        self.scenarios = count = len(instance.generation_t)

        def filled(array: Floats | None, *shape: int) -> Floats:
            values, shape = np.asarray(0.0 if array is None else array, float), (count, *shape)
            if values.shape != shape and 0 not in shape:
                return np.broadcast_to(values, shape)
            view = values.view() if values.shape == shape else np.empty(shape)  # broadcast_to takes ten times as long
            view.flags.writeable = False
            return view

        weights = np.ones(count) if instance.probability is None else np.asarray(instance.probability, float)
        self.probability = weights / (weights.sum() or 1.0)
        types = len(net.waste_multiplier)
        self.generation_t = filled(instance.generation_t, net.size["generators"], types)
        self.recyclable_fraction = filled(instance.recyclable_fraction, types)
        self.processing_cost, self.site_population = (
            np.hstack([filled(by_tier.get(tier), net.size[tier]) for tier in TIERS])
            for by_tier in (instance.processing_cost, instance.site_population)
        )
        self.transport_cost, self.route_population = (
            {leg: filled(by_leg.get(leg), net.size[start], net.size[end]) for leg, (start, end) in LEGS.items()}
            for by_leg in (instance.transport_cost, instance.route_population)
        )
        if net.too_far.any():  # a haul that is too long is no route
            rates = np.where(net.too_far, np.nan, instance.transport_cost.get("gt", 0.0))
            self.transport_cost["gt"] = filled(rates, *net.too_far.shape)

    @property
    def flow_count(self) -> int:
        """The most flow variables that the whole model can have."""
        return sum(cost.size * len(self.net.route_multiplier(leg)) for leg, cost in self.transport_cost.items())

    @property
    def most_income(self) -> Floats:
        """For each scenario, the most that negative processing costs can earn. A tonne meets each tier at most once."""
        per_tonne = -sum(self.processing_cost[:, part].min(1, initial=0.0) for part in self.net.tier.values())
        floor: Floats = per_tonne * self.generation_t.sum((1, 2))
        return floor

    def floor(self, objective: Objective) -> float:
        """A value that no siting goes below. It is zero unless some site pays for waste."""
        return 0.0 - objective.per_cost * float(self.probability @ self.most_income)

    def least_rate(self, objective: Objective) -> float:
        """The least that a route or a site adds to the objective for a tonne, of those that add anything; or 0."""
        people = self.site_population * self.net.site_multiplier
        weighted_rates = (
            (objective.per_cost, (*self.transport_cost.values(), self.processing_cost)),
            (objective.per_risk, (*self.route_population.values(), people)),
        )
        least = [weight * _least_positive(rate) for weight, rates in weighted_rates if weight for rate in rates]
        return min((rate for rate in least if rate < np.inf), default=0.0)

    @property
    def likeliest_first(self) -> Indices:
        """The scenarios by falling probability, and then by falling waste."""
        return np.lexsort((-self.generation_t.sum((1, 2)), -self.probability))

    @cached_property
    def streams(self) -> list[tuple[str, int]]:
        """The tier and the waste type of each part of the waste: that to be treated, and that to be recycled."""
        shares = {"treatment": 1 - self.recyclable_fraction, "recycling": self.recyclable_fraction}
        return [(tier, h) for tier, share in shares.items() for h in np.flatnonzero(share.any(0)).tolist()]

    def recyclable_t(self, scenario: int) -> Floats:
        """Waste that goes straight to recycling, as [generator, waste type]."""
        recyclable_t: Floats = self.generation_t[scenario] * self.recyclable_fraction[scenario]
        return recyclable_t

    def route_rates(self, leg: str, scenario: int, arcs: Indices) -> tuple[Floats, Floats]:
        """Cost and risk of a tonne on each arc, given as rows of (from, to, type). Cost is NaN with no route."""
        start, end, waste = arcs.T
        people = self.route_population[leg][scenario][start, end]
        return self.transport_cost[leg][scenario][start, end], people * self.net.route_multiplier(leg)[waste]

    def site_rates(self, scenario: int) -> tuple[Floats, Floats]:
        """Cost and risk of a tonne taken in at each facility."""
        return self.processing_cost[scenario], self.site_population[scenario] * self.net.site_multiplier


def _least_positive(array: Floats) -> float:
    without_repeats = array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]
    return float(without_repeats.min(initial=np.inf, where=without_repeats > 0))
