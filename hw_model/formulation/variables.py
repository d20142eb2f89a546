"""The Pyomo variables of one scenario, and the sums that rules are written with."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from hw_model.formulation.pyomo_parts import Block, NonNegativeReals, Var
from hw_model.instance import LEGS, Floats, Indices
from hw_model.instance.arrays import NetworkArrays


class Scenario:
    """What a rule of the second stage is given. Sites, generators and waste types go by their place in the network.

    `q[f]` is a site's intake, `open[f]` whether it is open, and `waste_t` all the waste of the scenario. `net` has
    the sites' figures, and `net.network` the limits.

    The waste enters through the variables `generation` and `recyclable`, which are pinned to
    the data later. Every scenario therefore has the same matrix, and it is compiled only once.
    """

    def __init__(
        self, block: Block, is_open: Var, net: NetworkArrays, arcs: dict[str, Indices], minimum: Floats, maximum: Floats
    ) -> None:
        self.block, self.net, self.arcs, self.open = block, net, arcs, is_open
        self.minimum, self.capacity = minimum.tolist(), maximum.tolist()
        self.types = range(len(net.waste_multiplier))
        self.sources = [(g, h) for g in range(net.size["generators"]) for h in self.types]
        self.generation = block.generation = Var(self.sources)
        self.recyclable = block.recyclable = Var(self.sources)
        self.q = block.q = Var(range(len(net.ids)), domain=NonNegativeReals)
        self.q_type = block.q_type = Var(list(map(tuple, np.argwhere(net.treats).tolist())), domain=NonNegativeReals)

    @cached_property
    def waste_t(self) -> Any:
        return sum(self.generation.values())

    @cached_property
    def x(self) -> dict[str, list[Any]]:
        """The flows by leg, in the order of `arcs`. They are many, so they are made only if a rule needs them."""
        flows = {}
        for leg in LEGS:
            variable = Var(range(len(self.arcs[leg])), domain=NonNegativeReals)
            self.block.add_component(f"x_{leg}", variable)
            flows[leg] = list(variable.values())
        return flows

    def outflow(self, leg: str, start: int, h: int = 0) -> Any:
        return sum(self._sent[leg, start, h])

    def inflow(self, leg: str, end: int, h: int = 0) -> Any:
        return sum(self._received[leg, end, h])

    def flow(self, leg: str, start: int, end: int, h: int = 0) -> Any:
        return self._by_arc.get((leg, start, end, h), 0)

    def tier(self, name: str) -> Iterator[tuple[int, int]]:
        """Each facility's place in its tier, and among all facilities."""
        return enumerate(range(len(self.net.ids))[self.net.tier[name]])

    def residue(self, t: int, per_tonne: Floats) -> Any:
        return sum(float(per_tonne[t, h]) * self.q_type[t, h] for h in self.types if self.net.treats[t, h])

    @cached_property
    def _sent(self) -> dict[tuple[str, int, int], list[Any]]:
        return self._grouped(by_end=0)

    @cached_property
    def _received(self) -> dict[tuple[str, int, int], list[Any]]:
        return self._grouped(by_end=1)

    @cached_property
    def _by_arc(self) -> dict[tuple[Any, ...], Any]:
        return {(leg, *arc): x for leg in LEGS for x, arc in zip(self.x[leg], self.arcs[leg].tolist(), strict=True)}

    def _grouped(self, by_end: int) -> dict[tuple[str, int, int], list[Any]]:
        groups = defaultdict(list)
        for leg, arcs in self.arcs.items():
            for x, place, h in zip(self.x[leg], arcs[:, by_end].tolist(), arcs[:, 2].tolist(), strict=True):
                groups[leg, place, h].append(x)
        return groups
