"""The report's colours as people with each kind of colour blindness see them."""

import re
from itertools import combinations, pairwise

import numpy as np
import pytest
from PIL import ImageColor

from hw_pipeline.report.page.basemap import DENSITY_SHADES, EMPTY_COLOUR, ROAD_COLOUR
from hw_pipeline.report.page.render import FOLDER

# On linear RGB, at full severity: Machado, Oliveira and Fernandes (2009), doi:10.1109/TVCG.2009.113.
VISION = {
    "usual": np.eye(3),
    "protanopia": [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    "deuteranopia": [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.01182, 0.04294, 0.968881]],
    "tritanopia": [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.3039]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
NAMED = dict(re.findall(r"--([\w-]+): (#\w{6});", (FOLDER / "static/page.css").read_text("utf-8")))
GROUND = [EMPTY_COLOUR, *DENSITY_SHADES.values()]
JUST_NOTICEABLE, PLAINLY_DIFFERENT = 2.3, 20  # distances in CIELAB


def seen(colour, vision):
    """L*, a* and b*."""
    rgb = np.array(ImageColor.getrgb(colour)) / 255
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = TO_XYZ @ np.clip(VISION[vision] @ linear, 0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def apart(one, other, vision):
    return np.linalg.norm(seen(one, vision) - seen(other, vision))


def test_the_simulation_confuses_red_with_green():
    assert apart("#c05020", "#708010", "deuteranopia") < PLAINLY_DIFFERENT < apart("#c05020", "#708010", "usual")


@pytest.mark.parametrize("vision", VISION)
def test_routes_and_sites_stand_out_from_each_other_and_the_background(vision):
    marks = [NAMED[name] for name in ("waste", "residue", "ink")]
    pairs = [*combinations(marks, 2), *((mark, under) for mark in marks for under in (ROAD_COLOUR, *GROUND))]
    assert [pair for pair in pairs if apart(*pair, vision) < PLAINLY_DIFFERENT] == []


@pytest.mark.parametrize("vision", VISION)
def test_denser_ground_is_noticeably_darker(vision):
    lightness = [seen(colour, vision)[0] for colour in GROUND]
    assert min(lighter - darker for lighter, darker in pairwise(lightness)) > JUST_NOTICEABLE
