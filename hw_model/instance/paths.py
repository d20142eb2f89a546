"""The least or the most that a tonne adds on its way from a hospital to its residue's end, if no site is ever full."""

from collections.abc import Mapping

import numpy as np

from hw_model.instance import TIERS, Floats
from hw_model.instance.arrays import NetworkArrays


def path_rates(
    net: NetworkArrays, on_routes: Mapping[str, Floats], at_sites: Floats, pick: np.ufunc
) -> tuple[Floats, Floats]:
    """For waste to treat and for waste to recycle, as [..., hospital, type]. NaN marks what is closed or has no path.

    `on_routes` are by leg, as [..., from, to, type], and `at_sites` is [..., site]. `pick` is np.fmin or np.fmax.
    """

    def along(leg: str, onward: Floats) -> Floats:
        rates: Floats = pick.reduce(on_routes[leg] + onward[..., None, :, :], axis=-2, initial=np.nan)
        return rates

    def residue(per_tonne: Floats, leg: str, onward: Floats) -> Floats:
        return np.where(per_tonne > 0, per_tonne * along(leg, onward), 0.0)

    plant, centre, landfill = (at_sites[..., net.tier[tier], None] for tier in TIERS)
    centre = centre + residue(net.recycling_residue[:, None], "rd", landfill)
    plant = plant + residue(net.to_disposal, "td", landfill) + residue(net.to_recycling, "tr", centre)
    return along("gt", np.where(net.treats, plant, np.nan)), along("gr", centre)
