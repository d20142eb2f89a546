"""One siting problem: the network that is certain, and the scenarios that are not."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Siting = frozenset[str]  # ids of the open facilities
Progress = Callable[[str], None]

TIERS = ("treatment", "recycling", "disposal")
LEGS = {
    "gt": ("generators", "treatment"),
    "gr": ("generators", "recycling"),
    "tr": ("treatment", "recycling"),
    "td": ("treatment", "disposal"),
    "rd": ("recycling", "disposal"),
}
WASTE_LEGS = ("gt", "gr")  # these carry waste by type, and the others residue
# The arrays that are given by tier or by leg. They set what a year costs and risks.
PRICE_FAMILIES = ("processing_cost", "site_population", "transport_cost", "route_population")


@dataclass(frozen=True)
class WasteType:
    id: str
    risk_multiplier: float = 1.0


@dataclass(frozen=True)
class Process:
    """What one technology does to one type of waste."""

    mass_reduction: float
    recyclable_share: float = 0.0


@dataclass(frozen=True)
class Technology:
    id: str
    treats: Mapping[str, Process] = field(hash=False)  # by waste type; a type left out is not treated


@dataclass(frozen=True)
class Facility:
    id: str
    capacity_t: float
    fixed_cost: float
    technology: str | None = None  # treatment only
    mass_reduction: float = 0.0  # recycling only
    min_utilisation: float = 0.0
    risk_multiplier: float = 1.0
    status: Literal["candidate", "existing", "excluded"] = "candidate"
    group: str | None = None
    # Treatment only, for `Network.max_haul_km`: the road distance from each generator, or None where there is no road.
    haul_km: tuple[float | None, ...] | None = field(default=None, hash=False, repr=False)

    def __post_init__(self) -> None:
        given: object = self.haul_km
        if isinstance(given, np.ndarray):
            given = given.tolist()
        if isinstance(given, list):  # NaN, which marks no road in an array, would make equal networks differ
            hauls = (None if isinstance(km, float) and math.isnan(km) else km for km in given)
            object.__setattr__(self, "haul_km", tuple(hauls))


@dataclass(frozen=True)
class Outlet(Facility):
    """A backup, or the waste that goes unserved: in the treatment tier, always open, and no plant of the city's."""


@dataclass(frozen=True)
class Network:
    """Everything that is the same in all scenarios."""

    generators: tuple[str, ...]
    waste_types: tuple[WasteType, ...]
    technologies: tuple[Technology, ...]
    treatment: tuple[Facility, ...]
    recycling: tuple[Facility, ...] = ()
    disposal: tuple[Facility, ...] = ()
    max_plants: int | None = None  # open treatment sites, existing ones included; outlets do not count
    max_haul_km: float | None = None  # by road from hospital to plant; outlets are exempt

    def __post_init__(self) -> None:
        # Lists are welcome, but a network is a cache key and must not change.
        for part in fields(self):
            value = getattr(self, part.name)
            if isinstance(value, list):
                object.__setattr__(self, part.name, tuple(value))

    @property
    def facilities(self) -> tuple[Facility, ...]:
        """All tiers, in the order that every array over facilities follows."""
        return self.treatment + self.recycling + self.disposal

    def ids(self, kind: str) -> tuple[str, ...]:
        """The ids at one end of a leg: of the generators, or of a tier."""
        return self.generators if kind == "generators" else tuple(facility.id for facility in getattr(self, kind))


LIMITS = tuple(each.name for each in fields(Network) if each.default is None)  # the keys of [limits]


@dataclass(frozen=True, eq=False)
class Instance:
    """A network with its scenarios.

    Arrays have the scenario axis first; except in `generation_t` it may have length 1, meaning the same in all.
    An array that is left out is zero. A scenario of probability 0 must be served but counts in no objective.
    """

    network: Network
    generation_t: Floats  # [scenario, generator, waste type]
    recyclable_fraction: Floats | None = None  # [scenario, waste type]
    processing_cost: Mapping[str, Floats] = field(default_factory=dict)  # tier: [scenario, facility]
    site_population: Mapping[str, Floats] = field(default_factory=dict)  # tier: [scenario, facility]
    transport_cost: Mapping[str, Floats] = field(default_factory=dict)  # leg: [scenario, from, to]; NaN is no route
    route_population: Mapping[str, Floats] = field(default_factory=dict)  # leg: [scenario, from, to]
    probability: Floats | None = None  # [scenario]; equal when left out


@dataclass(frozen=True)
class Objective:
    """Minimise per_cost · cost + per_risk · risk."""

    per_cost: float
    per_risk: float


LEAST_COST, LEAST_RISK = Objective(1.0, 0.0), Objective(0.0, 1.0)
ANY_OBJECTIVE = Objective(1.0, 1.0)  # where only feasibility matters; with no weight of 0, no time goes on ties


@dataclass(frozen=True, eq=False)
class Factors:
    """The truth over the estimate, named as in [doubt]. Those that may be arrays may differ by site."""

    fixed_cost: Floats | float = 1.0
    processing_cost: Floats | float = 1.0
    transport_cost: float = 1.0
    waste: float = 1.0
    site_risk: Floats | float = 1.0
