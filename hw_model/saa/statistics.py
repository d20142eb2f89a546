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

    @property
    def upper_95(self) -> float:
        return self.mean + float(stdtrit(self.degrees_of_freedom, CONFIDENCE)) * self.standard_error


def estimate_independent(values: Sequence[float] | Floats) -> Estimate:
    std_dev = float(np.std(values, ddof=1))
    return Estimate(float(np.mean(values)), std_dev, std_dev / len(values) ** 0.5, len(values) - 1)


def estimate_batched(values: Floats, probability: Floats, batch: Indices) -> Estimate:
    """Years within a Latin hypercube are not independent, so the standard error comes from whole batches."""
    batches, mean = int(batch.max()) + 1, float(probability @ values)
    by_batch = np.bincount(batch, probability * (values - mean))
    unbiasing = 1 - probability @ probability  # (n - 1) / n for equal weights
    std_dev = np.sqrt(probability @ (values - mean) ** 2 / unbiasing) if unbiasing > 0 else 0.0
    return Estimate(mean, float(std_dev), float(np.sqrt(by_batch @ by_batch * batches / (batches - 1))), batches - 1)


def standard_error(values: Floats, probability: Floats) -> float:
    """Of the weighted mean, as if the years were independent. That overstates it for a Latin hypercube."""
    parts = probability * (values - probability @ values)
    return float(np.sqrt(parts @ parts * len(values) / max(len(values) - 1, 1)))


def lead_of_the_best(scores: Floats, rivals: Sequence[Floats], probability: Floats) -> float:
    """A one-sided limit on how far the truly best of these is ahead of `scores`, from the same years.

    This is Hsu's comparison with the best. The choice was made on these years, so Bonferroni's rule is applied over
    the rivals that could be ahead when taken one by one.
    """
    leads = [(float(probability @ (scores - rival)), standard_error(scores - rival, probability)) for rival in rivals]

    def limits(comparisons: int) -> list[float]:
        t = float(stdtrit(len(scores) - 1, 1 - (1 - CONFIDENCE) / comparisons))
        return [lead + t * error for lead, error in leads if lead + t * error > 0]

    return max(limits(len(limits(1)) or 1), default=0.0)


def percentiles_5_95(values: Floats, probability: Floats) -> tuple[float, float]:
    low, high = np.quantile(values, [0.05, 0.95], weights=probability, method="inverted_cdf")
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
