"""Means, standard errors and confidence limits that stay valid for weighted, stratified samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import betaincinv, ndtr, stdtrit

from hw_model.instance import Flags, Floats, Indices

CONFIDENCE = 0.95
FEWEST_DEGREES = 0.1  # of freedom; Student's t is then in the billions, and with far fewer it overflows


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


def lead_of_the_best(scores: Floats, rivals: Sequence[Floats], probability: Floats, batch: Indices) -> float:
    """A one-sided limit on how far the truly best of these is ahead of `scores`, from the same years.

    This is Hsu's comparison with the best. The choice was made on these years, so the confidence is shared among the
    rivals that could be ahead when taken one by one. Whole batches show what a Latin hypercube gains. Where they are
    too few to show it, the years count as independent, which a hypercube's are at worst.
    """
    groupings = np.arange(len(scores)), batch
    leads = [
        (float(probability @ lead), [_error_of_groups(lead, probability, groups) for groups in groupings])
        for lead in (scores - rival for rival in rivals)
    ]

    def limits(comparisons: int) -> list[float]:
        level = _confidence_of_each(comparisons)
        found = (lead + min(float(stdtrit(df, level)) * error for error, df in errors) for lead, errors in leads)
        return [limit for limit in found if limit > 0]

    return max(limits(len(limits(1)) or 1), default=0.0)


def _error_of_groups(values: Floats, probability: Floats, group: Indices) -> tuple[float, float]:
    """The weighted mean's standard error and its degrees of freedom, from independent groups of any weights."""
    weight, off = np.bincount(group, probability), np.bincount(group, probability * (values - probability @ values))
    if weight.max() > 1 - 1e-9:
        return np.inf, 1.0
    return float(np.sqrt(off**2 @ (1 / (1 - weight)))), max(float(1 / (weight @ weight) - 1), FEWEST_DEGREES)


@cache
def _confidence_of_each(comparisons: int) -> float:
    """Dunnett's: comparisons with one siting share half of their noise, so they need less than Bonferroni's rule."""
    shared, weight = np.polynomial.hermite_e.hermegauss(40)
    limit = np.linspace(1, 6, 2001)
    all_hold = ndtr(2**0.5 * limit[:, None] + shared) ** comparisons @ weight / weight.sum()
    return float(ndtr(np.interp(CONFIDENCE, all_hold, limit)))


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
