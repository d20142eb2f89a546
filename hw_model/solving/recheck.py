"""Checks a solution against the instance's own arrays.

It shares no code with the formulation or the pricing, so that a fault in either cannot hide itself.
"""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from hw_model.errors import SolverError
from hw_model.instance import LEGS, TIERS, WASTE_LEGS, Floats, Indices, Instance, Network, Outlet, Siting

RECHECK_TOLERANCE = 1e-7  # share of a scenario's waste, risk, or costs and income together


def broken_rules(network: Network, siting: Siting) -> list[str]:
    """How a siting goes against its sites' status and groups, or the most plants."""
    broken = []
    for site in network.facilities:
        if site.status == "existing" and site.id not in siting:
            broken.append(f"{site.id} is existing, but closed")
        if site.status == "excluded" and site.id in siting:
            broken.append(f"{site.id} is excluded, but open")
    plants = sum(site.id in siting and not isinstance(site, Outlet) for site in network.treatment)
    if network.max_plants is not None and plants > network.max_plants:
        broken.append(f"{plants} plants are open, and max_plants is {network.max_plants:g}")
    counts = Counter(site.group for site in network.facilities if site.id in siting and site.group is not None)
    return broken + [f"group {group} has {count} open sites" for group, count in counts.items() if count > 1]


def recheck(
    instance: Instance,
    siting: Siting,
    scenarios: Indices,
    flows: Mapping[str, Floats],
    intake_t: Floats,
    cost: Floats,
    risk: Floats,
    waived: Collection[str] = (),
) -> None:
    """Raise SolverError unless the flows obey the model and add up to the intakes, cost and risk that are claimed.

    `flows` are by leg, as [scenario, open origin, open destination, type], and `intake_t` is [scenario, facility].
    `waived` names rules of the formulation that these scenarios need not keep.
    """
    network, count = instance.network, len(scenarios)
    place = {tier: [n for n, site in enumerate(getattr(network, tier)) if site.id in siting] for tier in TIERS}
    sites = {tier: [getattr(network, tier)[n] for n in place[tier]] for tier in TIERS}
    place["generators"] = list(range(len(network.generators)))

    def given(array: Floats | None, *axes: list[int]) -> Floats:
        if array is None:
            return np.zeros((count, *map(len, axes)))
        rows = scenarios if len(array) > 1 else np.zeros(count, np.intp)
        return np.asarray(array, float)[np.ix_(rows, *(np.array(axis, np.intp) for axis in axes))]

    types = list(range(len(network.waste_types)))
    generation = given(instance.generation_t, place["generators"], types)
    slack_t = RECHECK_TOLERANCE * generation.sum((1, 2))

    def require(name: str, excess: Floats, allowed: Floats = slack_t) -> None:
        if name in waived:
            return
        worst = np.max(excess, axis=tuple(range(1, excess.ndim)), initial=0.0)
        if len(failed := np.flatnonzero(~(worst <= allowed))):  # written so that NaN fails
            raise SolverError(
                f"The solution failed its recheck: {name} is off by {worst[failed[0]]:.6g} "
                f"in scenario {scenarios[failed[0]] + 1}."
            )

    gt, gr = flows["gt"], flows["gr"]
    tr, td, rd = (flows[leg][..., 0] for leg in ("tr", "td", "rd"))
    require("collect_all_waste", abs(gt.sum(2) + gr.sum(2) - generation))
    require("recycle_fraction", abs(gr.sum(2) - given(instance.recyclable_fraction, types)[:, None] * generation))

    treated = gt.sum(1)
    to_recycling, to_disposal = np.zeros((2, *treated.shape[:2]))
    treats = {technology.id: technology.treats for technology in network.technologies}
    for t, plant in enumerate(sites["treatment"]):
        if network.max_haul_km is not None and not isinstance(plant, Outlet):
            require("longest_haul", gt[:, ~(np.array(plant.haul_km, float) <= network.max_haul_km), t])
        for h, waste in enumerate(network.waste_types):
            if (process := treats[plant.technology].get(waste.id)) is None:
                require("compatibility", treated[:, t, h])
                continue
            residue = treated[:, t, h] * (1 - process.mass_reduction)
            to_recycling[:, t] += residue * process.recyclable_share
            to_disposal[:, t] += residue * (1 - process.recyclable_share)
    require("treatment_to_recycling", abs(tr.sum(2) - to_recycling))
    require("treatment_to_disposal", abs(td.sum(2) - to_disposal))

    intake = {"treatment": treated.sum(2), "recycling": gr.sum((1, 3)) + tr.sum(1), "disposal": td.sum(1) + rd.sum(1)}
    left = [1 - centre.mass_reduction for centre in sites["recycling"]]
    require("recycling_to_disposal", abs(rd.sum(2) - intake["recycling"] * left))

    true_cost = np.full(count, float(sum(site.fixed_cost for tier in TIERS for site in sites[tier])))
    true_risk, income = np.zeros((2, count))
    claimed = np.split(intake_t, np.cumsum([len(network.treatment), len(network.recycling)]), axis=1)
    for tier, claimed_t in zip(TIERS, claimed, strict=True):
        q, everywhere = intake[tier], np.zeros_like(claimed_t)
        everywhere[:, place[tier]] = q
        require(f"{tier}_intake", abs(everywhere - claimed_t))
        require("capacity", q - [site.capacity_t for site in sites[tier]])
        require("minimum_utilisation", [site.capacity_t * site.min_utilisation for site in sites[tier]] - q)
        processing = q * given(instance.processing_cost.get(tier), place[tier])
        true_cost += processing.sum(1)
        income -= np.minimum(processing, 0).sum(1)
        people = given(instance.site_population.get(tier), place[tier])
        true_risk += (q * people * [site.risk_multiplier for site in sites[tier]]).sum(1)

    for leg, (start, end) in LEGS.items():
        require(f"the sign of a flow on leg {leg}", -flows[leg])
        tonnes, rate = flows[leg].sum(3), given(instance.transport_cost.get(leg), place[start], place[end])
        require(f"a flow with no route on leg {leg}", tonnes * np.isnan(rate))
        hazard = flows[leg] @ [waste.risk_multiplier for waste in network.waste_types] if leg in WASTE_LEGS else tonnes
        true_cost += np.nansum(tonnes * rate, axis=(1, 2))
        true_risk += np.nansum(hazard * given(instance.route_population.get(leg), place[start], place[end]), (1, 2))
    require("the cost", abs(cost - true_cost), RECHECK_TOLERANCE * (true_cost + 2 * income))
    require("the risk", abs(risk - true_risk), RECHECK_TOLERANCE * true_risk)
