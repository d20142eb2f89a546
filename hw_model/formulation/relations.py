"""The relations of added rules, as numbers. Each is a row: its terms in tonnes, plus the rest, is at most 0.

They are stated once, on the study's own network. Other networks are cut from that one or add outlets to it, so the
rows reach them by id, and a place that is not there counts as 0.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hw_model.instance import LEGS, Flags, Floats, Indices

# The variables that a term may have, with their axes. "sites" runs over all tiers.
AXES = {
    **{leg: (start, end, "types") for leg, (start, end) in LEGS.items()},
    "q": ("sites",),
    "q_type": ("treatment", "types"),
    "generation": ("generators", "types"),
    "recyclable": ("generators", "types"),
}
NO_SITE = -1


@dataclass(frozen=True, eq=False)
class Entries:
    """The coefficients on one variable."""

    row: Indices
    place: Indices  # [entry, axis]
    coefficient: Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """The part of each row that is in tonnes. Its largest coefficient is 1 or -1."""

    rules: tuple[str, ...]  # the name of each row's rule
    entries: dict[str, Entries]  # by variable, for those that occur

    @property
    def names_generators(self) -> bool:
        return any(AXES[variable][0] == "generators" for variable in self.entries)

    def kinds_of_generator(self, count: int) -> Indices:
        """A number for each generator, which it shares with those that every row treats alike."""
        marks = defaultdict(list)
        for variable, entries in self.entries.items():
            if AXES[variable][0] == "generators":
                for row, place, value in zip(entries.row, entries.place.tolist(), entries.coefficient, strict=True):
                    marks[place[0]].append((variable, row, *place[1:], value))
        kinds: dict[frozenset[object], int] = {}
        return np.array([kinds.setdefault(frozenset(marks[g]), len(kinds)) for g in range(count)], np.intp)


@dataclass(frozen=True, eq=False)
class Relations:
    """The rest of each row is a sum of coefficients, each times a site's `open` or 1, and times all waste or 1."""

    terms: Terms
    row: Indices
    site: Indices  # or NO_SITE
    is_per_tonne: Flags
    coefficient: Floats

    def rest(self, is_open: Flags, waste_t: Floats) -> Floats:
        """As [year, row]."""
        counted = self.coefficient * np.append(is_open, True)[self.site]
        fixed, per_tonne = (
            np.bincount(self.row, counted * part, len(self.terms.rules))
            for part in (~self.is_per_tonne, self.is_per_tonne)
        )
        return np.asarray(fixed + waste_t[:, None] * per_tonne)

    def on_opening(self, sites: int, waste_t: float) -> Floats:
        """The coefficients on `open` in one year, as [row, site]."""
        table = np.zeros((len(self.terms.rules), sites + 1))
        np.add.at(table, (self.row, self.site), self.coefficient * np.where(self.is_per_tonne, waste_t, 1.0))
        return table[:, :sites]


class OpenTerms:
    """Terms among the open sites of one network. `places` has, by axis, where each place stands there, or -1."""

    def __init__(self, terms: Terms, places: dict[str, Indices], sizes: dict[str, int]) -> None:
        self.rules, self._sizes = terms.rules, sizes
        self.entries: dict[str, Entries] = {}
        count = np.zeros(len(terms.rules), np.intp)
        for variable, entries in terms.entries.items():
            place = np.column_stack([places[axis][entries.place[:, n]] for n, axis in enumerate(AXES[variable])])
            kept = (place >= 0).all(1)
            self.entries[variable] = Entries(entries.row[kept], place[kept], entries.coefficient[kept])
            if variable not in ("generation", "recyclable"):  # those are data
                count += np.bincount(entries.row[kept], minlength=len(count))
        intakes = self.entries.get("q", Entries(np.empty(0, np.intp), np.empty((0, 1), np.intp), np.empty(0)))
        alone = count[intakes.row] == 1
        self.bounds = Entries(intakes.row[alone], intakes.place[alone], intakes.coefficient[alone])  # on one intake
        self.is_empty = count == 0
        self.is_joint = ~self.is_empty  # neither empty nor a bound
        self.is_joint[self.bounds.row] = False

    def shape(self, variable: str) -> tuple[int, ...]:
        return tuple(self._sizes[axis] for axis in AXES[variable])

    @cached_property
    def matrices(self) -> dict[str, sparse.csc_array]:
        """By variable, as [row, its flattened axes]. Residue has only the first place on the axis of types."""
        matrices = {}
        for variable, entries in self.entries.items():
            shape = self.shape(variable)
            columns = np.ravel_multi_index(tuple(entries.place.T), shape) if len(entries.row) else entries.row
            size = len(self.rules), int(np.prod(shape))
            matrices[variable] = sparse.csc_array((entries.coefficient, (entries.row, columns)), shape=size)
        return matrices

    def value(self, variable: str, tonnes: Floats) -> Floats:
        """What one variable adds to each row, as [year, row], from its tonnes as [year, *axes]."""
        entries = self.entries[variable]
        by_entry = tonnes[:, *entries.place.T] * entries.coefficient
        sums = np.zeros((len(self.rules), len(tonnes)))
        np.add.at(sums, entries.row, by_entry.T)
        return sums.T

    def on_columns(self, arcs: dict[str, Indices], treats: Flags) -> sparse.csc_array:
        """The rows over an LP's columns: these arcs of each leg, the intakes, and the plants' intakes by type."""
        places = {**arcs, "q": np.arange(self._sizes["sites"])[:, None], "q_type": np.argwhere(treats)}
        blocks = []
        for variable, place in places.items():
            if variable in self.entries and len(place):
                blocks.append(self.matrices[variable][:, np.ravel_multi_index(tuple(place.T), self.shape(variable))])
            else:
                blocks.append(sparse.csc_array((len(self.rules), len(place))))
        return sparse.csc_array(sparse.hstack(blocks, format="csc"))
