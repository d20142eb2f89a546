import pytest

from hw_pipeline.report.site_names import SiteNames
from tests.pipeline.report.invented import table

PROPOSED = {"q500": ("quarry", 500), "q1000": ("quarry", 1000), "y500": ("yard", 500), "y1000": ("yard", 1000)}
LABELS = {site: f"Kiln {size:,} t at {plot.title()}" for site, (plot, size) in PROPOSED.items()}
LABELS |= {letter: f"Site {letter}" for letter in "ABCDE"}
SITES = table(
    "sites",
    [{"site_id": s, "plot_id": plot, "technology": "kiln", "capacity_t": t} for s, (plot, t) in PROPOSED.items()]
    + [{"site_id": letter, "technology": "kiln", "capacity_t": 500} for letter in "ABCDE"],
).assign(status="candidate")


@pytest.mark.parametrize(
    ("planned", "other", "room", "words"),
    [
        ("A", "A", 99, ""),
        ("A", "A B", 99, "also opens Site B"),
        ("A B", "A", 99, "does without Site B"),
        ("A", "B C D", 99, "opens Site B, Site C and Site D instead of Site A"),
        ("A E", "B C D", 52, "opens Site B and 2 more instead of Site A and 1 more"),
        ("A", "B", 1, "opens Site B instead of Site A"),
        ("q500", "y500", 99, "opens Kiln 500 t at Yard instead of Kiln 500 t at Quarry"),
        ("q500", "q1000", 99, "resizes Kiln at Quarry to 1,000 t"),
        ("q500 y1000", "q1000 y500 A", 50, "also opens Site A, and resizes 2 plants"),
    ],
)
def test_a_swap_names_what_fits_and_tells_a_new_size_from_a_new_place(planned, other, room, words):
    assert SiteNames(SITES, LABELS).swap(planned.split(), other.split(), room) == words
