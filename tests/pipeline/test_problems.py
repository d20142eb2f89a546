"""How warnings are told in the terminal."""

from hw_pipeline.problems import Problem, in_brief


def far(count, source="hospitals.csv"):
    return [Problem(source, f"H{number} is far.", "Check it.") for number in range(count)]


def test_many_warnings_of_one_kind_are_counted_and_hide_no_other():
    others = [Problem("hospitals.csv", "H1 is closed.", "Drop it."), *far(1, "sites.csv")]
    assert list(in_brief(far(80) + others)) == [
        "hospitals.csv: H0 is far. Check it.",
        "hospitals.csv: H1 is far. Check it.",
        "hospitals.csv: H2 is far. Check it.",
        "hospitals.csv: 77 more like those. The report lists them all.",
        "hospitals.csv: H1 is closed. Drop it.",
        "sites.csv: H0 is far. Check it.",
    ]


def test_a_few_are_told_in_full_and_so_are_those_with_no_remedy():
    warnings = far(4) + [Problem("roads.pbf", f"Fault {number}.") for number in range(6)]
    assert list(in_brief(warnings)) == [str(warning) for warning in warnings]
