"""The fast solver: a search for sitings, and a simplex method for flows. It knows only the rules that are listed here.

Of any other rule it sees at most the bounds that follow for single sites, and its answers are checked against the rule.
"""

from hw_model.numba_cache import recompile_if_damaged

recompile_if_damaged()

KNOWN_RULES = frozenset(
    {
        "status",
        "one_per_group",
        "most_plants",
        "collect_all_waste",
        "recycle_fraction",
        "treatment_intake",
        "treatment_to_recycling",
        "treatment_to_disposal",
        "recycling_intake",
        "recycling_to_disposal",
        "disposal_intake",
        "capacity",
        "minimum_utilisation",
    }
)
