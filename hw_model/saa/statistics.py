"""Means, standard errors and confidence limits that stay valid for weighted, stratified samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, stdtrit

from hw_model.instance import Flags, Floats, Indices

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    mean: float
    std_dev: float  # of single values
    standard_error: float  # of their mean
    degrees_of_freedom: int


def estimate_independent(values: Sequence[float]) -> Estimate:
    std_dev = float(np.std(values, ddof=1))
    return Estimate(float(np.mean(values)), std_dev, std_dev / len(values) ** 0.5, len(values) - 1)


def estimate_batched(values: Floats, probability: Floats, batch: Indices) -> Estimate:
    """The weighted mean of the values that are not NaN.

    Scenarios within a Latin hypercube or stratified batch are not independent, so the standard error comes from the
    differences between whole batches.
    """
    batches = int(batch.max()) + 1
    known = ~np.isnan(values)
    weight = probability[known] / probability[known].sum()
    mean = float(weight @ values[known])
    residual = values[known] - mean
    by_batch = np.bincount(batch[known], weight * residual, batches)
    unbiasing = 1 - weight @ weight  # (n - 1) / n for equal weights
    std_dev = np.sqrt(weight @ residual**2 / unbiasing) if unbiasing > 0 else 0.0
    return Estimate(mean, float(std_dev), float(np.sqrt(by_batch @ by_batch * batches / (batches - 1))), batches - 1)


def percentiles_5_95(values: Floats, probability: Floats) -> tuple[float, float]:
    """Of the values that are not NaN."""
    known = ~np.isnan(values)
    low, high = np.quantile(values[known], [0.05, 0.95], weights=probability[known], method="inverted_cdf")
    return float(low), float(high)


def chance_upper_limit(happened: Flags, probability: Floats, stratum: Indices) -> float:
    """A one-sided limit on a probability: each stratum's Clopper-Pearson limit, times its weight."""
    trials, hits = np.bincount(stratum), np.bincount(stratum, happened)
    limits = np.where(hits < trials, betaincinv(hits + 1, np.maximum(trials - hits, 1), CONFIDENCE), 1.0)
    return min(1.0, float(np.bincount(stratum, probability) @ limits))


def percent(part: float, whole: float) -> float:
    """Of nothing, nothing is 0% and anything else has no percentage."""
    if whole == 0:
        return 0.0 if part == 0 else np.nan
    return 100 * part / whole


@dataclass(frozen=True)
class Gap:
    """Two independent estimates: of a value that no siting beats, and of the chosen siting's value."""

    lower: Estimate
    upper: Estimate

    @property
    def pct(self) -> float:
        return self._of_upper(self.upper.mean - self.lower.mean)

    @property
    def upper_95_pct(self) -> float:
        sides = self.lower, self.upper
        variance = sum(side.standard_error**2 for side in sides)
        margin = 0.0
        if variance > 0:
            # Welch and Satterthwaite's degrees of freedom for a sum of two variances
            freedom = 1 / sum((side.standard_error**2 / variance) ** 2 / side.degrees_of_freedom for side in sides)
            margin = float(stdtrit(freedom, CONFIDENCE)) * variance**0.5
        return self._of_upper(max(0.0, self.upper.mean - self.lower.mean) + margin)

    def _of_upper(self, difference: float) -> float:
        # No value is negative, so a siting of value 0 has no gap.
        return 100 * difference / self.upper.mean if self.upper.mean > 0 else 0.0
