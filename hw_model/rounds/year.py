"""The year that assignments and tours are made for."""

from collections.abc import Mapping

import numpy as np

from hw_model.instance import Instance
from hw_model.instance.options import Backup
from hw_model.saa.outlets import Outlets
from hw_model.saa.scenarios import ORDINARY, ScenarioDistribution


def ordinary_year(distribution: ScenarioDistribution) -> Instance:
    """The mean year that every plan serves: without events, unless every day has one."""
    kinds = distribution.kinds
    has_calm = kinds[ORDINARY].probability > 0 or any(kind.share_of_year < 1 for kind in kinds)
    return distribution.ordinary if has_calm else distribution.expected


def year_with_backups(distribution: ScenarioDistribution, backups: Mapping[str, Backup]) -> Instance:
    """The backups follow the plants, in their own order."""
    outlets = Outlets.of(distribution, backups)
    return outlets.add_to(ordinary_year(distribution), outlets.open_in(np.array([ORDINARY])))
