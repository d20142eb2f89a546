"""What the tags of a node allow: barriers, and bans or limits at one spot."""

from typing import NamedTuple

from hw_pipeline.geo.network import Access
from hw_pipeline.ingest.roads.signs import ACCESS_KEYS, LIMIT_KEYS, MODES, Signs

GATE = max(Access) + 1  # beside the values of Access: a gate that does not say who may pass

# osmium picks nodes by whole keys, and Python would be too slow to look at them all.
NODE_KEYS = frozenset(
    key + form
    for key in (
        *ACCESS_KEYS,
        *(f"hazmat:{kind}" for kind in ("water", "B", "C", "D", "E")),
        *(limit + kind for limit in LIMIT_KEYS for kind in ("", ":hgv", ":goods", ":physical")),
    )
    for form in ("", ":conditional", ":forward", ":backward")
) | {"barrier", "ford"}

_OPEN = {"no", "toll_booth", "border_control", "cattle_grid", "entrance", "height_restrictor", "arch", "coupure"}
_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "sally_port", "bump_gate"}
_GATES |= {"hampshire_gate", "checkpoint", "yes"}
_MOVABLE = {"chain", "rope", "bar", "removable", "foldable"}  # the last two are kinds of bollard
_FIXED = {"bollard", "block", "jersey_barrier", "planter", "log", "debris", "rock", "boulder", "tank_trap", "kerb"}
_FIXED |= {"wall", "city_wall", "retaining_wall", "fence", "hedge", "ditch", "guard_rail", "handrail", "barrier_board"}
_FIXED |= {"stile", "horse_stile", "turnstile", "full-height_turnstile", "kissing_gate", "wicket_gate"}
_FIXED |= {"cycle_barrier", "motorcycle_barrier", "bus_trap", "sump_buster"}
_BESIDE_THE_ROAD = {"crossing", "bus_stop", "elevator"}  # their access tags are about the path or the stop


class Barrier(NamedTuple):
    access: int  # an Access, or GATE
    unapplied: tuple[str, ...] = ()


def judge_node(signs: Signs) -> Barrier:
    tags = signs.tags
    if "barrier" not in tags and (tags.get("highway") in _BESIDE_THE_ROAD or "public_transport" in tags):
        return Barrier(Access.OPEN)
    if tags.get("barrier") == "kerb" and any(key in tags for key in ("highway", "crossing", "public_transport")):
        return Barrier(Access.OPEN)  # it runs along the road, and only those who cross or board step over it
    access = min(signs.access("forward"), signs.access("backward"))  # a node has no direction of its own
    if "barrier" not in tags and "traffic_sign" in tags and access != Access.OPEN:
        signs.pass_over("traffic_sign")  # it may stand before the turning that it is about
        access = Access.OPEN
    if tags.get("ford", "no") != "no":
        signs.pass_over("ford")
    if "barrier" in tags and tags.get("opening_hours", "24/7") != "24/7":
        signs.pass_over("opening_hours")
    passage = _passage(signs, access)
    return Barrier(passage, signs.unapplied if passage else ())


def _passage(signs: Signs, access: Access) -> int:
    tags = signs.tags
    kind = tags.get("barrier", "no")
    if kind == "height_restrictor" and not any(key.startswith("maxheight") for key in tags):
        signs.pass_over("barrier")
    if kind in _OPEN or (kind == "kerb" and tags.get("kerb") != "raised"):
        return access
    if tags.get("locked") == "yes":
        return Access.CLOSED
    general = signs.says((*MODES, "access"))
    if kind == "bollard" and tags.get("bollard") == "rising":
        return min(access, Access.ENDS_ONLY) if general is None else access
    if kind in _MOVABLE or (kind == "bollard" and tags.get("bollard") in _MOVABLE):
        return Access.CLOSED if general is None else access
    if kind in _FIXED:
        return Access.CLOSED if signs.says(MODES) in (None, Access.PRIVATE) else access
    if kind not in _GATES and general is None:
        signs.pass_over("barrier")
    return GATE if access == Access.OPEN and general is None else access
