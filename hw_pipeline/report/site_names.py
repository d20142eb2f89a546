"""Sites in a sentence: how one siting differs from another. A proposed plant is one plant in any of its sizes."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from hw_pipeline.wording import counted, examples, listed, plant_size

ON_THE_FIRST_SCREEN, IN_A_TABLE = 140, 180  # characters


class SiteNames:
    """`labels` are the sites' names, by id."""

    def __init__(self, sites: pd.DataFrame, labels: Mapping[str, str]) -> None:
        self._labels = labels
        proposed = sites[sites.plot_id.notna()].set_index("site_id")
        self._plant = dict(zip(proposed.index, zip(proposed.plot_id, proposed.technology, strict=True), strict=True))
        self._size = {site: plant_size(capacity_t) for site, capacity_t in proposed.capacity_t.items()}

    def plant(self, site: str) -> object:
        """The same for every size of one technology on one plot."""
        return self._plant.get(site, site)

    def without_size(self, site: str) -> str:
        return self._labels[site].replace(f" {self._size[site]} ", " ", 1) if site in self._size else self._labels[site]

    def swap(self, planned: Sequence[str], other: Sequence[str], room: int = IN_A_TABLE) -> str:
        """As in "also opens X"; empty if the two are the same. It names as many sites as fit, and at least one."""
        before, after = ({self.plant(site) for site in siting} for siting in (planned, other))
        added = [site for site in other if self.plant(site) not in before]
        dropped = [site for site in planned if self.plant(site) not in after]
        resized = [site for site in other if site not in planned and site not in added]
        sizes = listed(f"{self.without_size(site)} to {self._size[site]}" for site in resized)
        resizings = [f"resizes {sizes}", f"resizes {counted(len(resized), 'plant')}"] if resized else [""]
        for most in range(max(len(added), len(dropped), 1), 0, -1):
            for resizing in resizings:
                exchange = _exchange(self._some(added, most), self._some(dropped, most))
                if len(words := ", and ".join(filter(None, [exchange, resizing]))) <= room:
                    return words
        return words

    def _some(self, sites: Iterable[str], most: int) -> str:
        labels = [self._labels[site] for site in sites]
        return examples(labels, most) if len(labels) > most else listed(labels, most)


def _exchange(added: str, dropped: str) -> str:
    if added:
        return f"opens {added} instead of {dropped}" if dropped else f"also opens {added}"
    return dropped and f"does without {dropped}"
