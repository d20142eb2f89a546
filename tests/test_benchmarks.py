"""The performance page hides no miss."""

from benchmarks.harness import Row, worst_of_each_claim


def shown(*cases):
    rows = [Row(work, "", "", "", met, claim, strain) for work, met, claim, strain in cases]
    return [(row.work, row.met) for row in worst_of_each_claim(rows)]


def test_a_claim_shows_its_most_strained_case_and_other_rows_stand_alone():
    cases = [("a", True, "fast", 1), ("b", True, "", 0), ("c", True, "fast", 2), ("d", True, "", 0)]
    assert shown(*cases) == [("c (worst of 2)", True), ("b", True), ("d", True)]


def test_a_miss_is_shown_whatever_its_strain():
    assert shown(("a", True, "fast", 9), ("b", False, "fast", 1)) == [("b (worst of 2)", False)]
