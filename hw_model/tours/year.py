"""The year that assignments and tours are made for, and its prices."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hw_model.instance import Floats, Instance
from hw_model.instance.arrays import Arrays
from hw_model.instance.options import Backup, Uncertainty
from hw_model.tours.haulage import to_treat_t
from hw_model.uncertainty.brief import Brief
from hw_model.uncertainty.outlets import Outlets
from hw_model.uncertainty.scenarios import ScenarioDistribution


def year_with_backups(distribution: ScenarioDistribution, backups: Mapping[str, Backup]) -> Instance:
    """The ordinary year. The backups follow the plants, in their own order."""
    outlets = Outlets.of(distribution, backups)
    return outlets.add_to(distribution.ordinary, outlets.open_in(np.array([distribution.usual_kind])))


def with_haulage(year: Instance, prices: Floats) -> Instance:
    """With these prices, [hospital, plant], on leg gt."""
    rates = Arrays(year).transport_cost["gt"].copy()
    rates[:, :, : prices.shape[1]] = prices
    return replace(year, transport_cost={**year.transport_cost, "gt": rates})


def at_haulage_prices(brief: Brief, prices: Floats) -> Brief:
    priced = with_haulage(brief.mean, prices)
    return replace(brief, mean=priced, uncertainty=with_price_of_unserved(priced, brief.uncertainty, brief.backups))


def with_price_of_unserved(priced: Instance, uncertainty: Uncertainty, backups: Mapping[str, Backup]) -> Uncertainty:
    """Its default follows the dearest path. A visit for a few kilograms makes a dear tonne, which must not set it."""
    if uncertainty.unserved_cost_per_t is not None:
        return uncertainty
    prices, waste_t = Arrays(priced).transport_cost["gt"][0], to_treat_t(priced).sum(1)
    usual = np.fmax.reduce(prices, axis=1, initial=0.0) @ waste_t / (waste_t.sum() or 1.0)
    capped = ScenarioDistribution(with_haulage(priced, np.minimum(prices, usual)), uncertainty)
    return uncertainty.model_copy(update={"unserved_cost_per_t": float(Outlets.of(capped, backups).unserved_rates[0])})
