"""How warnings are told in the terminal."""

from hw_pipeline.problems import Problem, in_brief


def far(count, source="hospitals.csv"):
    return [Problem(source, f"H{number} is far.", "Check it.") for number in range(count)]


def test_many_warnings_of_one_kind_are_counted_and_hide_no_other():
    others = [Problem("hospitals.csv", "H1 is closed.", "Drop it."), *far(1, "sites.csv")]
    assert list(map(str, in_brief(far(80) + others))) == [
        "hospitals.csv: H0 is far. Check it.",
        "hospitals.csv: H1 is far. Check it.",
        "hospitals.csv: H2 is far. Check it.",
        "hospitals.csv: 77 more like those. The report lists them all.",
        "hospitals.csv: H1 is closed. Drop it.",
        "sites.csv: H0 is far. Check it.",
    ]


def test_a_few_are_told_in_full_and_so_are_those_with_no_remedy():
    warnings = far(4) + [Problem("roads.pbf", f"Fault {number}.") for number in range(6)]
    assert list(in_brief(warnings)) == warnings


def test_a_note_is_told_from_a_warning_and_so_is_the_count_of_its_like():
    notes = [Problem.note("map.pbf", f"Way {number} is cut.", "That is usual.") for number in range(5)]
    lines = [each.line for each in in_brief(far(1) + notes)]
    assert lines[:2] == [
        "Warning: hospitals.csv: H0 is far. Check it.",
        "Note: map.pbf: Way 0 is cut. No input needs to change. That is usual.",
    ]
    assert lines[-1].startswith("Note: map.pbf: 2 more like those.")
