"""How one hospital's cells become tonnes of each waste type."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from hw_pipeline.ingest.tables.cells import Point
from hw_pipeline.ingest.tables.columns import fold
from hw_pipeline.problems import Place
from hw_pipeline.study.settings.waste import RateSettings, WasteSettings, WasteTypeSettings
from hw_pipeline.wording import named


@dataclass
class Hospital:
    row: int
    id: str
    name: str
    point: Point | None
    type: str  # such as acute or clinic
    streams_t: dict[str, float]  # as measured, by waste type
    beds: float | None
    occupancy: float | None
    waste_t: float | None  # as measured, all types together
    density_per_km2: float | None
    max_storage_days: float | None = None

    @property
    def label(self) -> str:
        return named(self.id, self.name)

    @property
    def place(self) -> Place:
        return Place("hospital", self.id)

    @property
    def measured_t(self) -> float | None:
        if self.waste_t is not None:
            return self.waste_t
        return sum(self.streams_t.values()) if self.streams_t else None


@dataclass(frozen=True)
class WasteMethod:
    """A type's own column comes first. Failing that it takes its share of `waste_t`, or else of what a rate gives."""

    waste: WasteSettings = field(default_factory=WasteSettings)
    types: Mapping[str, WasteTypeSettings] = field(default_factory=lambda: {"all": WasteTypeSettings(share=1)})

    @property
    def headers(self) -> dict[str, str]:
        """Of the types that have a column."""
        return {name: kind.column for name, kind in self.types.items() if kind.column}

    @property
    def may_need_beds(self) -> bool:
        is_by_facility = any(rate.per_facility is not None for rate in self.waste.rates.values())
        return not (self.headers.keys() == self.types.keys() or is_by_facility)

    def unknown_types(self, hospital: Hospital) -> list[str]:
        """Those with an empty cell, and no share to fall back on."""
        return [name for name, kind in self.types.items() if kind.share is None and name not in hospital.streams_t]

    def needs_rate(self, hospital: Hospital) -> bool:
        return hospital.waste_t is None and any(
            kind.share and name not in hospital.streams_t for name, kind in self.types.items()
        )

    def needs_beds(self, hospital: Hospital) -> bool:
        rate = self.own_rate(hospital)
        return self.needs_rate(hospital) and not (rate and rate.per_facility is not None)

    def own_rate(self, hospital: Hospital) -> RateSettings | None:
        rates = self.waste.rates
        alike = (rate for name, rate in rates.items() if fold(name) == fold(hospital.type))
        return rates.get(hospital.type) or next(alike, None)

    def tonnes(self, hospital: Hospital) -> dict[str, float]:
        """By type, growth included."""
        shared_t = self._estimate_t(hospital) if hospital.waste_t is None else hospital.waste_t
        # No tonne is lost to rounded shares.
        shares = math.fsum(kind.share or 0 for kind in self.types.values()) or 1
        return {
            name: hospital.streams_t.get(name, shared_t * (kind.share or 0) / shares) * (1 + self.waste.growth)
            for name, kind in self.types.items()
        }

    def _estimate_t(self, hospital: Hospital) -> float:
        rate = self.own_rate(hospital)
        if rate and rate.per_facility is not None:
            return rate.per_facility
        # The reader's checks leave a factor unknown only where the product is not used, or there are no beds.
        per_bed_t = rate.per_bed if rate else self.waste.bed_rate_t
        return (hospital.beds or 0) * (hospital.occupancy or 0) * (per_bed_t or 0)
