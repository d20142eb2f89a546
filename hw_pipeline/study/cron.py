"""Which schedules hw takes: those that Dagster both accepts and reads as cron does.

Dagster is too slow to import for every check of the settings, so a test holds these rules against it.
"""

import re
from datetime import datetime

from cronsim import CronSim, CronSimError
from cronsim.cronsim import Field

_NAMED = ("@hourly", "@daily", "@weekly", "@monthly", "@yearly")
_FIELDS = (Field.MINUTE, Field.HOUR, Field.DAY, Field.MONTH, Field.DOW)
_LAST = {Field.MINUTE: 59, Field.HOUR: 23, Field.DAY: 31, Field.MONTH: 12, Field.DOW: 6}
_VALUE = r"(?:\d+|[A-Z]{3})"
_TERM = re.compile(rf"\*(?:/\d+)?|(?P<first>{_VALUE})(?:-(?P<last>{_VALUE}))?(?P<step>/\d+)?", re.ASCII)
_NTH_WEEKDAY = re.compile(rf"{_VALUE}#[1-5]", re.ASCII)
_HOW = 'Give minute, hour, day, month and weekday: "0 3 * * 1" is Monday at 3.'


def cron_remedy(expression: str) -> str | None:
    """What to write instead, or None if the schedule is sound."""
    if expression in _NAMED:
        return None
    texts = expression.upper().split()
    if len(texts) != len(_FIELDS):
        return _HOW
    try:
        next(CronSim(expression, datetime(2000, 1, 1)))
    except (CronSimError, StopIteration):
        return _HOW
    for field, text in zip(_FIELDS, texts, strict=True):
        for term in text.split(","):
            if remedy := _term_remedy(field, term):
                return remedy
    day, weekday = texts[2], texts[4]
    if "#" in weekday and not (day == "*" and all("#" in term for term in weekday.split(","))):
        return "With # in one weekday, Dagster needs it in each, and * for the day."
    if "L" in day and len(Field.DAY.parse(day)) == _LAST[Field.DAY]:
        return "Dagster takes L and 30 other days for every day. Leave L out."
    if "*" not in (day, weekday) and "*" in day + weekday:
        return "Dagster would run on each of those days and each of those weekdays. Write * alone for one of the two."
    return None


def _term_remedy(field: Field, term: str) -> str | None:
    if (field == Field.DAY and term == "L") or (field == Field.DOW and _NTH_WEEKDAY.fullmatch(term)):
        return None
    match = _TERM.fullmatch(term)
    if not match:
        return f"Dagster does not read {term}. Use numbers, names, lists, ranges and steps, L for the last day, or 5#1."
    if not match["first"] or not (match["last"] or match["step"]):
        return None
    first, last = field.int(match["first"]), field.int(match["last"]) if match["last"] else _LAST[field]
    values = {value for value in field.parse(term) if isinstance(value, int)}
    is_misread = first == last  # Dagster takes such a range once round the whole field
    if field == Field.DOW:  # its week ends at 6, and a 7 is a 0
        is_misread = first % 7 == last % 7 or bool(match["step"] and first and 7 in {last, *values})
        values = {value % 7 for value in values}
        is_misread &= len(values) < 7 or (first == 1 and not match["last"])
    if is_misread:
        return f"Dagster may read {term} as other values than cron does. Write {','.join(map(str, sorted(values)))}."
    return None
