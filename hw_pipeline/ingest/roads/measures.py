"""Reads the weights and sizes on road signs, as mappers write them."""

import re

_TONNES = {"": 1.0, "t": 1.0, "ton": 1.0, "tons": 1.0, "tonne": 1.0, "tonnes": 1.0, "吨": 1.0, "kg": 0.001}
_TONNES |= {"st": 0.90718474, "lt": 1.0160469, "lb": 0.00045359237, "lbs": 0.00045359237}
_METRES = {"": 1.0, "m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0, "米": 1.0, "cm": 0.01}
_METRES |= {"'": 0.3048, "ft": 0.3048, "feet": 0.3048, '"': 0.0254, "''": 0.0254, "in": 0.0254}
_NO_LIMIT = {"none", "no", "default", "unsigned", "no_sign", "no_indications", "unknown"}
_MEASURE = re.compile(r"(\d+(?:\.\d+)?|\.\d+)\s*([^\d\s.]*)\.?\s*")
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
_QUOTES = str.maketrans("’′”″", "''\"\"")
_ABSURD = 500  # tonnes or metres: kilograms or pounds with no unit, most likely


def tonnes(text: str) -> float | None:
    """`7.5`, `12t`, `0,6`, `3500 kg` or `10 st`. Infinite for no limit, and None if unreadable."""
    return _least(text, _TONNES)


def metres(text: str) -> float | None:
    """`3.5`, `3,5 m` or `12'6"`. Infinite for no limit, and None if unreadable."""
    return _least(text, _METRES)


def _least(text: str, units: dict[str, float]) -> float | None:
    limits = [_measure(part.strip(), units) for part in text.lower().translate(_QUOTES).split(";")]
    return min((limit for limit in limits if limit is not None), default=None)


def _measure(text: str, units: dict[str, float]) -> float | None:
    if text in _NO_LIMIT:
        return float("inf")
    if text.endswith(("kg", "lb", "lbs")):
        text = _THOUSANDS.sub("", text)
    text = text.replace(",", ".")
    parts = _MEASURE.findall(text)
    if not parts or _MEASURE.sub("", text) or any(unit not in units for _, unit in parts):
        return None
    if len(parts) == 2 and units[parts[0][1]] == _METRES["ft"] and units[parts[1][1] or "in"] == _METRES["in"]:
        return float(parts[0][0]) * _METRES["ft"] + float(parts[1][0]) * _METRES["in"]
    value = float(parts[0][0]) * units[parts[0][1]]
    return value if len(parts) == 1 and value < _ABSURD else None
