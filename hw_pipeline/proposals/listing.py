"""The eligible land and the plots in a few lines, for the terminal and the Dagster UI."""

import pandas as pd

from hw_pipeline.wording import LAND_RULES, counted


def plots_in_brief(plots: pd.DataFrame) -> str:
    return (
        f"{counted(int(plots.is_offered.sum()), 'plot')} offered, of {counted(len(plots), 'eligible piece')} "
        f"with {plots.area_ha.sum():,.0f} ha"
    )


def describe_land(rules: pd.DataFrame) -> list[str]:
    return [
        f"{rules.left_ha.iloc[0] + rules.removed_ha.iloc[0]:10,.1f} ha  to start with",
        *(f"{0 - round(ha, 1):10,.1f} ha  {LAND_RULES[rule]}" for rule, ha in rules[["rule", "removed_ha"]].to_numpy()),
        f"{rules.left_ha.iloc[-1]:10,.1f} ha  eligible",
    ]


def describe_plots(plots: pd.DataFrame) -> list[str]:
    """Those that are offered, with the fewest neighbours first."""
    offered = plots[plots.is_offered].sort_values("population_within_radius")
    width = offered.plot_id.str.len().max()
    return [
        f"{'Plot':<{width}}  {'Lon':>10} {'Lat':>9}  {'ha':>6}  {'People':>9}  {'For':<7}  Name",
        *(
            f"{plot['plot_id']:<{width}}  {plot['lon']:10.5f} {plot['lat']:9.5f}  {plot['area_ha']:6,.1f}  "
            f"{plot['population_within_radius']:9,.0f}  {plot['offered_for']:<7}  {' '.join(plot['name'].split())}"
            for plot in offered.to_dict("records")
        ),
    ]
