import pytest

from hw_pipeline.report import formats
from hw_pipeline.wording import listed


@pytest.mark.parametrize(
    ("format_", "value", "text"),
    [
        (formats.rounded, 39_289_706, "39.3 million"),
        (formats.rounded, 1_000_000, "1.00 million"),
        (formats.rounded, 999_600, "1.00 million"),
        (formats.rounded, 1_880_790_279, "1.88 billion"),
        (formats.rounded, 12_345, "12,300"),
        (formats.rounded, 0.0216, "0.0216"),
        (formats.rounded, 0, "0"),
        (formats.rounded, None, "–"),
        (formats.people, 3.7, "4"),
        (formats.tonnes, 9_290.4, "9,290"),
        (formats.tonnes, 99.96, "100"),
        (formats.tonnes, 12.34, "12.3"),
        (formats.tonnes, 0.01, "<0.1"),
        (formats.tonnes, -1e-9, "0"),
        (formats.percent, 0.456, "46%"),
        (formats.percent, 0.0456, "4.6%"),
        (formats.percent, 0.0001, "<0.1%"),
        (formats.percent, 0.998, "99.8%"),
        (formats.percent, 0.9999, ">99.9%"),
        (formats.percent, 1 - 1e-12, "100%"),
        (formats.percent, -1e-12, "0%"),
        (formats.percent_at_most, 0.0041, "0.5%"),
        (formats.percent_at_most, 0.003, "0.3%"),
        (formats.percent_at_most, 0, "0.1%"),
        (formats.percent_at_least, 0.669, "66%"),
        (formats.percent_at_least, 0.29, "29%"),
        (formats.percent_at_least, -0.201, "−21%"),
        (formats.distance, 800, "800 m"),
        (formats.distance, 2500, "2.5 km"),
    ],
)
def test_numbers_are_rounded_for_a_reader(format_, value, text):
    assert format_(value) == text


@pytest.mark.parametrize(
    ("value", "base", "text"),
    [(104, 100, "+4%"), (75, 100, "−25%"), (100.01, 100, "same"), (0, 0, "same"), (1, 0, "–")],
)
def test_differences(value, base, text):
    assert formats.difference(value, base) == text


def test_long_lists_count_the_rest():
    assert [listed("abcd"[:n], most=3) for n in range(5)] == [
        "",
        "a",
        "a and b",
        "a, b and c",
        "a, b and 2 more",
    ]
