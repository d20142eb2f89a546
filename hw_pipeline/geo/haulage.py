"""A fleet's haulage, from the kilometres and minutes between hospitals and plants."""

import numpy as np
import pandas as pd

from hw_model.tours.fleet import Fleet
from hw_model.tours.haulage import Haulage
from hw_pipeline.geo.arrays import Floats
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.loading import FILE

MOST_HOSPITALS = 5_000  # the tables between all of them then take about 2 GB


def refuse_too_many(hospitals: int) -> None:
    if hospitals > MOST_HOSPITALS:
        message = f"[fleet] plans tours for up to {MOST_HOSPITALS:,} hospitals, and the study has {hospitals:,}."
        raise InputError(Problem(FILE, message, "Plan one region at a time with [area] bbox, or leave [fleet] out."))


def haulage_of(fleet: Fleet, km: Floats, minutes: Floats, storage_days: pd.Series, extra_km: pd.Series) -> Haulage:
    """`storage_days` has each hospital's own, and `extra_km` each plant's stretch beyond the map. Both may have NaN."""
    beyond_km = np.r_[np.zeros(len(storage_days)), extra_km.fillna(0).to_numpy(float)]
    added_km = beyond_km[:, None] + beyond_km
    days = storage_days.fillna(fleet.max_storage_days).to_numpy(float)
    return Haulage(fleet, km + added_km, minutes + 60 * added_km / fleet.speed_kmh, days)
