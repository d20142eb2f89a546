"""The tables of assignments and rounds, named as in the database."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hw_model.instance import Instance, Network, Outlet, Siting
from hw_model.instance.options import Backup, Uncertainty
from hw_model.rounds.assignment import Assigner, Assignment
from hw_model.rounds.year import year_with_backups
from hw_model.saa import Plans
from hw_model.saa.scenarios import ScenarioDistribution

Tables = dict[str, pd.DataFrame]


def recommended_siting(plans: Plans) -> Siting:
    every, locations = plans.tables["plans"], plans.tables["locations"]
    return frozenset(locations.site_id[locations.is_open & locations.plan_id.isin(every.plan_id[every.is_recommended])])


def assign(mean: Instance, uncertainty: Uncertainty, backups: Mapping[str, Backup], plans: Plans) -> Tables:
    """For the recommended plan of a study with no fleet."""
    year = year_with_backups(ScenarioDistribution(mean, uncertainty), backups)
    assigner = Assigner(year, recommended_siting(plans), plans.objective)
    return assignment_tables(year.network, list(backups), assigner.single(), assigner.split)


def assignment_tables(network: Network, backups: list[str], assigned: Assignment, split: Assignment) -> Tables:
    plants = [site.id for site in network.treatment if not isinstance(site, Outlet)]
    hospital, waste, site = np.nonzero(assigned.waste_t.transpose(0, 2, 1))
    labels = {
        "hospital_id": np.array(network.generators, object)[hospital],
        "waste_type": np.array([each.id for each in network.waste_types], object)[waste],
        "site_id": np.array(plants + [None] * len(backups), object)[site],
        "backup": np.array([None] * len(plants) + [*backups], object)[site],
    }
    summary = {
        "cost": assigned.cost,
        "risk": assigned.risk,
        "haulage_cost": assigned.haulage_cost,
        "split_cost": split.cost,
        "split_risk": split.risk,
        "split_haulage_cost": split.haulage_cost,
        "still_split": assigned.splits,
    }
    return {
        "assignments": pd.DataFrame(labels, dtype="str").assign(waste_t=assigned.waste_t[hospital, site, waste]),
        "assignment_summary": pd.DataFrame([summary]),
    }
