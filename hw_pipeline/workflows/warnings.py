"""A run's warnings, with those that touch the recommended plan first."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

import pandas as pd

from hw_pipeline.problems import Place, Problem, route_id
from hw_pipeline.warehouse.schema import RELATIONS
from hw_pipeline.wording import counted, examples, listed, named

# Past these, the first screen gives a count. It names every site.
MOST_NAMED = {"hospital": 2, "route": 0}

Names = dict[tuple[str, str], str]  # by a place's kind and id


def warnings_table(warnings: Iterable[Problem], tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """First those about the plan's sites, then what was left out, its hospitals and routes, the rest, and notes."""
    names = _places_of_plan(tables)
    in_plan = {warning: [place for place in warning.places if (place.kind, place.id) in names] for warning in warnings}
    by_gist: dict[str, list[Place]] = defaultdict(list)
    for warning, places in in_plan.items():
        by_gist[warning.gist] += places
    lists = {gist: _in_brief(places, names) for gist, places in by_gist.items() if gist and places}

    def rank(warning: Problem) -> tuple[bool, ...]:
        kinds = {place.kind for place in in_plan[warning]}
        return warning.is_note and not kinds, "site" not in kinds, not warning.left_out, not kinds

    rows = []
    for warning in sorted(in_plan, key=rank):
        places = in_plan[warning]
        message = _naming_sites(warning, places, names)
        headline = None
        if places and warning.gist:
            headline = f"{warning.gist}: {lists[warning.gist].removesuffix('.')}."
        elif places or warning.left_out:
            headline = warning.gist or message
        rows.append(
            {
                "source": warning.source,
                "source_row": warning.row,
                "message": message,
                "remedy": warning.remedy,
                "site_ids": _as_json(_ids(warning, "site")),
                "hospital_ids": _as_json(_ids(warning, "hospital")),
                "touches_plan": headline is not None,
                "headline": headline,
                "plan_places": _as_json(_label(place, names) for place in places),
            }
        )
    return pd.DataFrame(rows, columns=RELATIONS["warnings"].column_names)


def _as_json(texts: Iterable[str]) -> str:
    """A list without repeats."""
    return json.dumps(list(dict.fromkeys(texts)), ensure_ascii=False)


def _places_of_plan(tables: Mapping[str, pd.DataFrame]) -> Names:
    """Every hospital, and the sites and routes that the recommended plan uses."""
    plans, sites, hospitals = tables["plans"], tables["sites"], tables["hospitals"]
    (plan_id,) = plans.plan_id[plans.is_recommended]
    locations, flows = (tables[name][tables[name].plan_id == plan_id] for name in ("locations", "allocations"))
    sites = sites[sites.site_id.isin(locations.site_id[locations.is_open])]
    routes = zip(flows.leg, flows.origin_id, flows.destination_id, strict=True)
    return (
        {("site", id_): named(id_, name) for id_, name in zip(sites.site_id, sites["name"], strict=True)}
        | {("hospital", id_): named(id_, name) for id_, name in hospitals[["hospital_id", "name"]].to_numpy()}
        | {("route", route_id(leg, origin, end)): f"{origin} to {end}" for leg, origin, end in routes}
    )


def _ids(warning: Problem, kind: str) -> list[str]:
    return [place.id for place in warning.places if place.kind == kind]


def _label(place: Place, names: Names) -> str:
    return place.label or names[place.kind, place.id]


def _naming_sites(warning: Problem, places: list[Place], names: Names) -> str:
    """A message gives a few examples and counts the rest, which must not hide a site of the plan."""
    sites = ", ".join(_label(place, names) for place in places if place.kind == "site")
    if not sites or not re.search(r" and [\d,]+ more\b", warning.message):
        return warning.message
    sample = examples(place.label or place.id for place in warning.places)
    if sample not in warning.message:
        return f"{warning.message} In the recommended plan: {sites}."
    others = examples(place.label or place.id for place in warning.places if place not in places)
    in_full = f"in the recommended plan, {sites}"
    if others:
        in_full += f"; outside it, {others}"
    return warning.message.replace(sample, in_full)


def _without_id(place: Place, names: Names) -> str:
    """Those who read the first screen know a place by its name."""
    label, in_full = _label(place, names), names[place.kind, place.id]
    if in_full.startswith(f"{place.id} (") and label.startswith(in_full):
        return in_full[len(place.id) + 2 : -1] + label.removeprefix(in_full)
    return label


def _in_brief(places: list[Place], names: Names) -> str:
    parts = []
    for kind in ("site", "hospital", "route"):
        labels = list({place.id: _without_id(place, names) for place in places if place.kind == kind}.values())
        parts += labels if len(labels) <= MOST_NAMED.get(kind, len(labels)) else [counted(len(labels), kind)]
    return listed(parts, len(parts))
