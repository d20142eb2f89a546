"""Both coordinates in one cell, as "50.1, 10.2", "(50,1; 10,2)" or "50°6'N 10°12'E"."""

import re

from hw_pipeline.ingest.tables.cells import Point
from hw_pipeline.ingest.tables.numbers import read_angle

# The surest first. A bare comma may be a decimal one, so it parts only numbers that show another mark.
_BETWEEN = (r" ?[;|/；，،] ?", r" ?, ", r"(?<=[NSEW])[ ,]?(?=\d)", r"[ ,](?=[NSEW] ?\d)", " ", r"(?<=\d),(?=.*\.)")
_BRACKETED_END = re.compile(r"[(\[] ?([^()\[\]]*?) ?[)\]]$")  # after an address, as open data portals write it


def split_pair(text: str) -> tuple[str, str] | None:
    """The two coordinates in the order written, or None if the text is not such a pair."""
    bracketed = _BRACKETED_END.search(text)
    text = (bracketed[1] if bracketed else text).upper()
    for between in _BETWEEN if len(text) < 80 else ():
        parts = re.split(between, text)
        if len(parts) == 2 and all(read_angle(part, "NSEW") is not None for part in parts):
            return parts[0], parts[1]
    return None


def is_lettered(pair: tuple[str, str]) -> bool:
    """Whether hemispheres say which is which."""
    return re.search("[NSEW]", "".join(pair)) is not None


def read_pair(pair: tuple[str, str], *, lon_first: bool) -> Point | None:
    """Longitude and latitude. Hemispheres outrank the order."""
    for lon_text, lat_text in (pair, pair[::-1]) if lon_first else (pair[::-1], pair):
        lon, lat = read_angle(lon_text, "EW"), read_angle(lat_text, "NS")
        if lon is not None and lat is not None:
            return lon, lat
    return None
