"""What a VRT hides: GDAL reads the ground between its sources as empty, and repeats or skips cells of another size."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from hw_pipeline.study.raster_files import vrt_document, vrt_sources


@dataclass(frozen=True)
class Mosaic:
    """The default stands for a file that is no mosaic."""

    parts: tuple[Window, ...] = ()  # where its sources lie; none if one fills it
    is_resampled: bool = False  # in a way that keeps densities, and not counts
    source_names: tuple[str, ...] = ()

    @classmethod
    def of(cls, path: Path) -> "Mosaic":
        if (vrt := vrt_document(path)) is None:
            return cls()
        sources = vrt_sources(path)
        inner = [document for document in map(vrt_document, sources) if document is not None]
        placed = [rectangle for _, rectangle in _rectangles(vrt)]
        parts = () if None in placed else tuple(filter(None, placed))
        return cls(parts, any(map(_resamples, [vrt, *inner])), tuple(source.name for source in sources))

    def covered(self, window: Window) -> NDArray[np.bool_]:
        covered = np.full((window.height, window.width), not self.parts)
        for part in self.parts:
            top, left = round(part.row_off) - window.row_off, round(part.col_off) - window.col_off
            bottom, right = top + round(part.height), left + round(part.width)
            covered[max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)] = True
        return covered


def _resamples(vrt: Element) -> bool:
    is_warped = vrt.get("subclass") == "VRTWarpedDataset" and vrt.findtext(".//resamplealg", "").lower() != "sum"
    return is_warped or any(
        read and placed and not np.allclose((read.width, read.height), (placed.width, placed.height), rtol=1e-3)
        for read, placed in _rectangles(vrt)
    )


def _rectangles(vrt: Element) -> Iterator[tuple[Window | None, Window | None]]:
    """For each source, the cells that are read and those that they fill."""
    for source in vrt.iterfind(".//sourcefilename/.."):
        if source.tag != "overview":
            yield _rectangle(source.find("srcrect")), _rectangle(source.find("dstrect"))


def _rectangle(element: Element | None) -> Window | None:
    if element is None:
        return None
    return Window(*(float(element.get(key, 0)) for key in ("xoff", "yoff", "xsize", "ysize")))
