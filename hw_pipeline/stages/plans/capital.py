"""What each plan costs in a planner's terms: the capital to raise, and the cost of a tonne."""

from collections.abc import Mapping

import pandas as pd


def with_capital(tables: Mapping[str, pd.DataFrame], sites: pd.DataFrame) -> pd.DataFrame:
    """The `plans` table with `capital_cost` and `cost_per_t`. Capital is unknown if no site states any."""
    plans, locations = tables["plans"], tables["locations"]
    built = locations[locations.is_open].merge(sites[sites.status != "existing"], on="site_id")
    capital = built.groupby("plan_id").capital_cost.sum().reindex(plans.plan_id, fill_value=0.0).to_numpy(float)
    waste_t = tables["sample_summary"].total_waste_mean_t.iloc[0]
    return plans.assign(
        capital_cost=capital if sites.capital_cost.notna().any() else float("nan"),
        cost_per_t=plans.expected_cost / waste_t if waste_t > 0 else float("nan"),
    )
