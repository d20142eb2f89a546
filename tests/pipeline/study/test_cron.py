"""A schedule that hw accepts ticks in Dagster just when cron would run it."""

import random
from datetime import UTC, datetime
from itertools import islice

import pytest
from cronsim import CronSim
from dagster._utils.schedules import cron_string_iterator, is_valid_cron_string

from hw_pipeline.study.cron import cron_remedy

START = datetime(2027, 1, 1, 0, 0, 30, tzinfo=UTC)
VALUES = [
    ["0", "3", "30", "59"],
    ["0", "3", "12", "23"],
    ["1", "2", "15", "29", "30", "31"],
    ["1", "2", "4", "12", "feb", "DEC"],
    ["0", "1", "5", "6", "7", "sun", "Mon", "SAT"],
]
FORMS = ["{a}", "{a}", "{a}-{b}", "{a}-{b}/{n}", "{a}/{n}", "*/{n}", "*", "L", "LW", "{a}L", "{a}#{n}", "L/{n}"]


def assert_dagster_agrees(cron, ticks=25):
    assert is_valid_cron_string(cron), cron
    dagster = cron_string_iterator(START.timestamp(), cron, "UTC")
    assert list(islice(dagster, ticks)) == list(islice(CronSim(cron, START), ticks)), cron


@pytest.mark.parametrize(
    "cron",
    ["*/15 8-18 * * MON-FRI", "0 3 L * *", "0 3 * * 5#1", "0 3 1,15 * 1", "0 3 * * 7", "0 3 * * 5-7", "0 3 * * 0-7"],
)
def test_an_ordinary_schedule_is_accepted(cron):
    assert cron_remedy(cron) is None
    assert_dagster_agrees(cron)


@pytest.mark.parametrize(
    ("cron", "told"),
    [
        ("0 3 * * 5L", "does not read 5L"),
        ("0 3 LW * *", "does not read LW"),
        ("0 3-3 * * *", "Write 3."),
        ("59/5 * * * *", "Write 59."),
        ("0 3 */2 * 1", "Write * alone"),
        ("0 3 * * 1,5#2", "needs it in each"),
        ("0 3 31 4 *", "Give minute"),
        ("0 0 3 * * 1", "Give minute"),
    ],
)
def test_a_schedule_that_dagster_would_refuse_or_misread_is_refused(cron, told):
    assert told in cron_remedy(cron)


def test_dagster_agrees_on_every_accepted_schedule():
    draw = random.Random(1)

    def term(values):
        return draw.choice(FORMS).format(a=draw.choice(values), b=draw.choice(values), n=draw.randint(1, 5))

    accepted = 0
    while accepted < 150:
        fields = ["0", "3", "*", "*", "*"]
        for place in draw.sample(range(5), draw.choice([1, 1, 2, 3])):
            fields[place] = ",".join(term(VALUES[place]) for _ in range(draw.choice([1, 1, 2])))
        if cron_remedy(cron := " ".join(fields)) is None:
            accepted += 1
            assert_dagster_agrees(cron, ticks=12)
