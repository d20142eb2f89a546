"""The trucks. Also the settings [fleet]."""

from typing import Self

from pydantic import Field, model_validator

from hw_model.instance.options import Options

DAYS_A_YEAR = 365
LEAST_STORAGE_DAYS = 0.01


class Fleet(Options):
    payload_t: float = Field(ge=1e-3, le=1e6, description="The most waste that a truck carries, in tonnes.")
    cost_per_km: float = Field(ge=0, le=1e9, description="Cost of one kilometre, laden or empty.")
    cost_per_hour: float = Field(default=0, ge=0, le=1e9, description="Cost of one hour of a tour, stops included.")
    cost_per_tour: float = Field(default=0, ge=0, le=1e9, description="Cost of setting out, such as washing the truck.")
    cost_per_truck_year: float = Field(default=0, ge=0, le=1e12, description="Cost of keeping one truck for a year.")
    shift_hours: float = Field(default=8, gt=0, le=168, description="The longest tour, from the plant until unloaded.")
    days_a_week: float = Field(default=6, ge=0.01, le=7, description="Shifts that one truck works in a week.")
    stop_minutes: float = Field(default=15, ge=0, description="Time at each hospital.")
    unload_minutes: float = Field(default=30, ge=0, description="Time at the plant, at the end of each tour.")
    speed_kmh: float = Field(default=40, gt=0, le=200, description="Speed where the roads give none.")
    max_storage_days: float = Field(
        default=2,
        ge=LEAST_STORAGE_DAYS,
        le=DAYS_A_YEAR,
        description="Days between collections. A hospitals column of the same name outranks it.",
    )

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.stop_minutes + self.unload_minutes >= self.shift_minutes:
            raise ValueError("stop_minutes and unload_minutes leave no time to drive: raise shift_hours, or lower them")
        if self.shift_hours * self.days_a_week > 7 * 24:
            raise ValueError("shift_hours times days_a_week is more than the 168 hours of a week: lower days_a_week")
        if not (self.cost_per_km or self.cost_per_hour):
            raise ValueError("tours that cost nothing to drive have no best order: set cost_per_km or cost_per_hour")
        return self

    @property
    def shift_minutes(self) -> float:
        return 60 * self.shift_hours

    @property
    def truck_hours_a_year(self) -> float:
        return self.shift_hours * self.days_a_week * DAYS_A_YEAR / 7
