"""What a user's rule is given: one year of the model, with everything under its id."""

from collections.abc import Iterator, Mapping
from typing import Any

from hw_model.errors import InstanceError
from hw_model.formulation.pyomo_parts import LinearExpression
from hw_model.formulation.variables import Scenario
from hw_model.instance import Network
from hw_model.wording import listed


class Year:
    """All figures are tonnes a year. Backups and unserved waste are no sites, and no rule binds them."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self._scenario = scenario
        self.generators, self.plants = network.generators, network.ids("treatment")
        self.waste_types = tuple(waste.id for waste in network.waste_types)
        self._generators = _Places("generator", self.generators)
        self._sites = _Places("site", scenario.net.ids)
        self._types = _Places("waste type", self.waste_types)
        self.intake: Mapping[str, Any] = _BySite(self._sites, scenario.q)
        self.open: Mapping[str, Any] = _BySite(self._sites, scenario.open)

    @property
    def waste_t(self) -> Any:
        """All the waste of the year."""
        return self._scenario.waste_t

    def flow(self, generator_id: str, site_id: str, waste_type: str | None = None) -> Any:
        """From a generator to a plant or a recycling site: of one type, or of all."""
        scenario = self._scenario
        generator, site = self._generators.place(generator_id), self._sites.place(site_id)
        types = scenario.types if waste_type is None else [self._types.place(waste_type)]
        for leg, tier in (("gt", scenario.net.tier["treatment"]), ("gr", scenario.net.tier["recycling"])):
            if tier.start <= site < tier.stop:
                return LinearExpression([scenario.flow(leg, generator, site - tier.start, h) for h in types])
        raise InstanceError(f"{site_id!r} is a disposal site, which takes no waste from generators: use year.intake")


class _Places:
    def __init__(self, kind: str, ids: tuple[str, ...]) -> None:
        self._kind, self.by_id = kind, {name: place for place, name in enumerate(ids)}

    def place(self, name: str) -> int:
        if name not in self.by_id:
            raise InstanceError(f"there is no {self._kind} {name!r}: use one of {listed(list(self.by_id))}")
        return self.by_id[name]


class _BySite(Mapping[str, Any]):
    """Gives expressions and not variables: a variable could be fixed or bounded, and that would bind nothing."""

    def __init__(self, sites: _Places, variable: Any) -> None:
        self._sites, self._variable = sites, variable

    def __getitem__(self, site_id: str) -> Any:
        return LinearExpression([self._variable[self._sites.place(site_id)]])

    def __contains__(self, site_id: object) -> bool:
        return site_id in self._sites.by_id

    def get(self, site_id: str, default: Any = None) -> Any:
        return default if self._sites.by_id.get(site_id) is None else self[site_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sites.by_id)

    def __len__(self) -> int:
        return len(self._sites.by_id)
