"""A study as it would be after editing one input, planned again from nothing."""

from dataclasses import replace

import numpy as np

from hw_model import make_plans
from hw_model.instance import TIERS
from hw_model.instance.changes import with_sites


def edited(instance, name, site_id, factor):
    def on_sites(field, chosen):
        def change(site):
            return replace(site, **{field: getattr(site, field) * factor}) if chosen(site) else site

        return replace(instance, network=with_sites(instance.network, lambda sites: map(change, sites)))

    if name == "fixed_cost":
        return on_sites("fixed_cost", lambda site: site.id == site_id)
    if name == "site_risk":
        return on_sites("risk_multiplier", lambda site: True)
    if name == "waste":
        return replace(instance, generation_t=instance.generation_t * factor)
    if name == "transport_cost":
        return replace(instance, transport_cost={leg: cost * factor for leg, cost in instance.transport_cost.items()})
    factors = {tier: np.where([one == site_id for one in instance.network.ids(tier)], factor, 1) for tier in TIERS}
    return replace(instance, processing_cost={tier: c * factors[tier] for tier, c in instance.processing_cost.items()})


def sites_after(instance, uncertainty, options, name, site_id, change, backups=None):
    weight = options.cost_weight
    if name == "cost_weight":
        weight = min(max(weight + change, 0), 1)
    else:
        instance = edited(instance, name, site_id, 1 + change)
    options = options.model_copy(update={"cost_weight": weight, "compare_weights": (), "solver_gap": 1e-6})
    locations = make_plans(instance, uncertainty, options, backups=backups, workers=1).tables["locations"]
    return set(locations.site_id[locations.is_open])


def reruns(instance, points):
    """Each check of the tipping points, as its input, site, change, and whether the sites should stay."""
    inputs = [(name, None) for name in ("waste", "transport_cost", "site_risk", "cost_weight")]
    inputs += [(name, site.id) for name in ("fixed_cost", "processing_cost") for site in instance.network.facilities]
    found = {(p.input, p.site_id if isinstance(p.site_id, str) else None, p.change > 0): p for p in points.itertuples()}
    for name, site_id in inputs:
        for end in (-0.5, 0.5):
            point = found.get((name, site_id, end > 0))
            if point and abs(point.change) <= 0.5:
                yield name, site_id, 0.8 * point.change, True
                yield name, site_id, 1.2 * point.change, False
            else:
                yield name, site_id, end, True
