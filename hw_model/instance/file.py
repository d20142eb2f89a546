"""The instance file: JSON that mirrors `Instance`. docs/analyst/library.md describes it."""

import json
from collections import Counter
from collections.abc import Collection
from dataclasses import asdict
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hw_model.errors import InstanceError
from hw_model.instance import (
    LIMITS,
    PRICE_FAMILIES,
    TIERS,
    Facility,
    Floats,
    Instance,
    Network,
    Process,
    Technology,
    WasteType,
)
from hw_model.instance.validation import (
    MAX_COUNT,
    Axes,
    array_axes,
    count_problems,
    network_problems,
    refuse,
    scenario_counts,
    shown,
    size_problems,
    unknown,
    validate,
)

FORMAT = 1
MAX_BYTES = 250_000_000
MAX_VALUES = 25_000_000  # parsed, each takes about 32 bytes
MAX_CONTAINERS = 5_000_000

_SITE_KEYS = "id", "capacity_t", "fixed_cost"
_REQUIRED_SITE_KEYS = {
    "treatment": (*_SITE_KEYS, "technology"),
    "recycling": (*_SITE_KEYS, "mass_reduction"),
    "disposal": _SITE_KEYS,
}
_OPTIONAL_SITE_KEYS = "min_utilisation", "risk_multiplier", "status", "group", "haul_km"
_REQUIRED_KEYS = "format", "generators", "waste_types", "technologies", "treatment", "generation_t"
_OPTIONAL_KEYS = "recycling", "disposal", "recyclable_fraction", "probability", *PRICE_FAMILIES, *LIMITS


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read and validate an instance file. InstanceError names the file and each entry that is wrong."""
    try:
        instance = _Reader().instance(_parse(Path(path)))
        validate(instance)
    except InstanceError as error:
        raise InstanceError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None
    return instance


def write_instance(instance: Instance, path: str | PathLike[str]) -> None:
    """Write a file that `read_instance` reads back as the same instance."""
    validate(instance)
    document: dict[str, Any] = {"format": FORMAT}
    document |= {key: part for key, part in asdict(instance.network).items() if part is not None}
    for tier in TIERS:
        keys = *_REQUIRED_SITE_KEYS[tier], *_OPTIONAL_SITE_KEYS
        document[tier] = [{key: site[key] for key in keys if site[key] is not None} for site in document[tier]]
    document |= {name: value for name, value in vars(instance).items() if name != "network" and value is not None}
    Path(path).write_text(json.dumps(document, default=_plain, ensure_ascii=False), encoding="utf-8")


def _plain(numbers: Any) -> Any:
    return np.where(np.isnan(numbers), np.array(None), numbers).tolist()


def _parse(path: Path) -> Any:
    too_large = f"The file is larger than the limit of {MAX_BYTES // 10**6} MB. Use fewer scenarios."
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InstanceError(too_large)
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InstanceError(f"The file cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InstanceError(too_large)
    if content.count(b",") > MAX_VALUES or content.count(b"[") + content.count(b"{") > MAX_CONTAINERS:
        raise InstanceError(f"The file passes the limit of {MAX_VALUES:,} values in {MAX_CONTAINERS:,} lists.")
    try:
        return json.loads(content, object_pairs_hook=_object, parse_int=float, parse_constant=_Constant)
    except json.JSONDecodeError as error:
        raise InstanceError(f"This is not JSON: {error.msg} at line {error.lineno}, column {error.colno}.") from None
    except UnicodeDecodeError:
        raise InstanceError("This is not JSON: the text is not UTF-8. Save it as UTF-8.") from None
    except RecursionError:
        raise InstanceError("Its lists are nested far deeper than an instance's.") from None


class _Constant:
    """NaN or Infinity. JSON has neither, and a NaN from a failed calculation must not pass for "no route"."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __repr__(self) -> str:
        return self.text


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InstanceError(f"The key {shown(repeated)} is given twice in one object. Keep one.")
    return entries


class _Reader:
    """Turns parsed JSON into an Instance. It checks keys and shapes, and leaves the values to `validate`."""

    def __init__(self) -> None:
        self.problems: list[str] = []

    def instance(self, document: Any) -> Instance:
        if isinstance(document, dict) and ((given := document.get("format", FORMAT)) != FORMAT or given is True):
            raise InstanceError(f"format is {shown(given)}, but this version of hw reads only format {FORMAT}.")
        if not self.has_keys("The file", document, _REQUIRED_KEYS, _OPTIONAL_KEYS):
            refuse(self.problems)
        network = self.network(document)
        generation = document["generation_t"]
        if not isinstance(generation, list):
            refuse([*self.problems, "generation_t must be a list with an entry for each scenario."])
        refuse([*self.problems, *network_problems(network), *size_problems(network, len(generation))])

        axes = array_axes(network)
        arrays: dict[str, Any] = {
            name: self.array(name, document[name], axes[name], len(generation))
            for name in axes
            if document.get(name) is not None
        }
        for family in PRICE_FAMILIES:
            keys = [name.split(".")[1] for name in axes if name.startswith(f"{family}.")]
            parts = document.get(family, {})
            if self.has_keys(family, parts, (), keys):
                names = {key: f"{family}.{key}" for key in keys if key in parts}
                arrays[family] = {
                    key: self.array(name, parts[key], axes[name], len(generation)) for key, name in names.items()
                }
        refuse(self.problems)
        return Instance(network, **arrays)

    def network(self, document: dict[str, Any]) -> Network:
        for name in MAX_COUNT:
            entries = document.setdefault(name, [])
            if isinstance(entries, list):
                self.problems += count_problems(name, len(entries))
            else:
                self.problems.append(f"{name} must be a list, not {shown(entries)}.")
        refuse(self.problems)

        def check(name: str, required: Collection[str], optional: Collection[str] = ()) -> None:
            for n, entry in enumerate(document[name]):
                self.has_keys(f"{name}[{n}]", entry, required, optional)

        check("waste_types", ["id"], ["risk_multiplier"])
        check("technologies", ["id", "treats"])
        for tier in TIERS:
            check(tier, _REQUIRED_SITE_KEYS[tier], _OPTIONAL_SITE_KEYS)
        refuse(self.problems)
        tiers: dict[str, Any] = {tier: tuple(Facility(**entry) for entry in document[tier]) for tier in TIERS}
        return Network(
            generators=tuple(document["generators"]),
            waste_types=tuple(WasteType(**entry) for entry in document["waste_types"]),
            technologies=tuple(self.technology(n, entry) for n, entry in enumerate(document["technologies"])),
            **tiers,
            **{name: document[name] for name in LIMITS if name in document},
        )

    def technology(self, n: int, entry: dict[str, Any]) -> Technology:
        place, treats = f"technologies[{n}].treats", {}
        if not isinstance(entry["treats"], dict):
            self.problems.append(f"{place} must be an object with a key for each waste type that it treats.")
            return Technology(entry["id"], {})
        for waste, process in entry["treats"].items():
            before = len(self.problems)
            self.has_keys(f"{place}.{waste}", process, ["mass_reduction"], ["recyclable_share"])
            if len(self.problems) == before:
                treats[waste] = Process(**process)
        return Technology(entry["id"], treats)

    def has_keys(self, place: str, entry: Any, required: Collection[str], optional: Collection[str]) -> bool:
        """Note every key that is unknown or missing. True if the entry is an object with all the required ones."""
        if not isinstance(entry, dict):
            self.problems.append(f"{place} must be an object, not {shown(entry)}.")
            return False
        known = [*required, *optional]
        self.problems += [unknown(f"{place} has the unknown key", key, known) for key in entry if key not in known]
        missing = [key for key in required if key not in entry]
        self.problems += [f"{place} lacks the key {key!r}." for key in missing]
        return not missing

    def array(self, name: str, nested: Any, axes: Axes, scenarios: int) -> Floats | None:
        """Flatten one level at a time, so that a wrong length or a stray text is told with its place."""
        level, shape = [nested], list[int]()

        def fault(n: int, text: str) -> None:
            self.problems.append(
                name + "".join(f"[{i}]" for i in np.unravel_index(n, shape or [1])[: len(shape)]) + text
            )

        wanted = [("scenarios", scenario_counts(name, scenarios)), *((kind, (length,)) for kind, length in axes)]
        for kind, lengths in wanted:
            for n, entry in enumerate(level):
                if not isinstance(entry, list) or len(entry) not in lengths:
                    found = f"a list of {len(entry):,}" if isinstance(entry, list) else shown(entry)
                    fault(n, f" is {found}, but must be a list of {' or '.join(map(str, lengths))}, over {kind}.")
                    return None
            shape.append(len(level[0]) if level else lengths[0])
            level = list(chain.from_iterable(level))
        if not set(map(type, level)) <= {float, type(None)}:
            n = next(n for n, value in enumerate(level) if value is not None and type(value) is not float)
            allowed = "a number, or null for no route" if "transport" in name else "a number"
            fault(n, f" is {shown(level[n])}, but must be {allowed}.")
            return None
        return np.array(level, float).reshape(shape)
