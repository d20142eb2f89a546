"""From the plans' tables, and to the doubts'."""

import json
from collections.abc import Mapping

import pandas as pd

from hw_model.instance import Network, Objective, Siting
from hw_model.instance.results import TIE
from hw_model.results.plan_tables import recommended_siting
from hw_model.results.table_rows import as_json, typed_table
from hw_model.sensitivity.analysis import Sensitivity
from hw_model.sensitivity.shortlists import PLAN
from hw_model.solving.goals import goal_objective

LISTS_OF_SITINGS = ("frontier", "runners_up", "saa_replications", "price_of_caution", "what_ifs")


def found_sitings(plans: Mapping[str, pd.DataFrame]) -> list[Siting]:
    """The recommended one first, then those found at its weight."""
    [plan_id] = plans["plans"].plan_id[plans["plans"].is_recommended]
    lists = pd.concat(
        [plans[name].reindex(columns=["plan_id", "open_sites"]).astype(object) for name in LISTS_OF_SITINGS]
    )
    texts = [*lists.open_sites[lists.plan_id == plan_id], *lists.open_sites]
    plan = recommended_siting(plans)
    return list(dict.fromkeys([plan, *(frozenset(json.loads(text)) for text in texts)]))


def plan_objective(plans: Mapping[str, pd.DataFrame]) -> Objective:
    (weight,), sample = plans["plans"].cost_weight[plans["plans"].is_recommended], plans["sample_summary"].iloc[0]
    worst = plans["frontier"].expected_cost.max(), plans["frontier"].expected_risk.max()
    return goal_objective(min(max(weight, TIE), 1 - TIE), (sample.cost_goal, sample.risk_goal), worst)


def doubt_tables(network: Network, found: Sensitivity) -> dict[str, pd.DataFrame]:
    contest, points, odds, steps = found.contest, found.points, found.chances, found.steps
    net, plan = contest.year.net, contest.sitings[PLAN]
    chance_open = dict(zip(net.ids, odds.chance_open.tolist(), strict=True))
    return {
        "tipping_points": typed_table(
            (
                vars(point) | {"open_sites": as_json(contest.ids(point.winner), network)}
                for point in sorted(points, key=lambda point: abs(point.change))
            ),
            input="str",
            site_id="str",
            change=float,
            open_sites="str",
            plan_falls_short=bool,
            doubt=float,
            regret_pct=float,
        ),
        "siting_chances": typed_table(
            (
                vars(leader)
                | {
                    "open_sites": as_json(contest.ids(leader.siting), network),
                    "is_recommended": leader.siting == PLAN,
                    "is_safer": leader.siting == odds.safer,
                }
                for leader in sorted(odds.leaders, key=lambda leader: -leader.chance_best)
            ),
            open_sites="str",
            is_recommended=bool,
            chance_best=float,
            regret_p90_pct=float,
            regret_mean_pct=float,
            regret_p90_cost=float,
            chance_short=float,
            is_safer=bool,
        ),
        "site_chances": typed_table(
            ({"site_id": site.id, "chance_open": chance_open[site.id]} for site in network.facilities),
            site_id="str",
            chance_open=float,
        ),
        "expansion": typed_table(
            (
                vars(step)
                | {"added_sites": None if step.siting is None else as_json(net.siting(step.siting & ~plan), network)}
                for step in steps
            ),
            growth=float,
            added_sites="str",
            expected_cost=float,
            enough_up_to=float,
        ),
        "doubt_summary": pd.DataFrame(
            {
                "draws": [odds.draws],
                "sitings": len(contest.sitings),
                "is_exhaustive": contest.shortlist.is_exhaustive,
                "budget_low": odds.budget[0],
                "budget_high": odds.budget[1],
            }
        ),
    }
