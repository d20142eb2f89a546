"""Units written in a header, under it or beside a number. hw converts none unasked, so a foreign one must be seen."""

import re
import unicodedata

from hw_pipeline.ingest.tables.columns import spellings

_MONEY = (
    r"[$€£¥₹₩]|r\$|us\$|euros?|dollars?|yuan|元|人民币"
    r"|usd|eur|gbp|cny|rmb|jpy|inr|brl|chf|cad|aud|mxn|zar|sek|nok|dkk|pln"
)
_TONNES = r"t|tonnes?|tons?|toneladas?|吨"
_YEAR = r"a|y|yr|year|annum|año|ano|anno|an|jahr|年"
_PER = r"(?:/|\b(?:per|por|pro|par)\b|每) ?"
_A_YEAR = rf"(?: ?(?:{_PER}|a ?)(?:{_YEAR}))?"
_SHORT_PERIOD = r"\b(?:day|daily|week|weekly|month|monthly|quarter|hour|hourly|hr|tpd)\b|/ ?[dh]\b|[日天月周]|小时"
_OTHER_MASS = r"\b(?:kg|kilos?|kilograms?|lbs?|pounds|[km]t|m3|litres?|liters?)\b|公斤|千克"
_MULTIPLE = (
    r"\b(?:thousands?|millions?|billions?|mio|mn|bn|k|[km](?:eur|usd|gbp)|1?[, ]?000s?)\b"
    r"|\b(?:mil|miles de|millones|milhões|milliers|tsd|tausend|millionen|lakhs?|crores?)\b"
    r"|\bm ?[$€£]|[$€£] ?m\b|[千万亿]"
)
# No list holds every language's word for a week, so anything else after "per" is another unit.
_NOT_A_YEAR = rf"{_SHORT_PERIOD}|{_PER}(?!(?:{_YEAR})\b)\w"
_NOT_A_TONNE = rf"{_OTHER_MASS}|{_PER}(?!(?:{_TONNES})\b)\w"

# What a header of tonnes a year may say besides its column's own names, and still mean just that.
_HARMLESS_WORD = (
    rf"{_TONNES}|{_YEAR}|tpa|tpy|per|por|pro|par|annual|yearly|metric|total|of|in"
    r"|hazardous|clinical|medical|incineration|treatment|alt(?:ernative)?"
)
_BETWEEN_WORDS = r"[\s.,;:/()\[\]【】*-]+"

TONNES_A_YEAR = "tonnes a year"

# For each unit: the ways to write it, and the signs of another one.
UNITS = {
    "beds": (r"beds?|number|no\.?|n|count|张|床|leitos|camas", _MULTIPLE + "|%"),
    TONNES_A_YEAR: (rf"(?:{_TONNES}){_A_YEAR}|tpa|tpy", f"{_NOT_A_YEAR}|{_OTHER_MASS}|{_MULTIPLE}"),
    "money": (_MONEY, f"{_SHORT_PERIOD}|{_PER}\\w|\\b(?:annual|yearly)\\b|{_MULTIPLE}"),
    "years": (r"y|yrs?|years?|años|anos|ans|jahre|年", _SHORT_PERIOD + r"|\b(?:days|weeks|months|hours)\b"),
    "money a year": (rf"(?:{_MONEY}){_A_YEAR}", f"{_NOT_A_YEAR}|{_MULTIPLE}"),
    "money a tonne": (rf"(?:{_MONEY})(?: ?(?:{_PER}|a ?)(?:{_TONNES}))?", f"{_NOT_A_TONNE}|{_MULTIPLE}"),
    "kilometres": (
        r"km|kilomet(?:re|er)s?|公里|千米",
        r"\b(?:m|mi|miles?|met(?:re|er)s?|min|minutes|hours)\b|(?<!千)米",
    ),
    "days": (r"d|days?|天", r"\b(?:h|hrs?|hours?|weeks?|months?)\b|小时|周|月"),
    "people": (r"people|persons|人", _MULTIPLE),
    "people per km²": (r"(?:people|人)? ?(?:/|per) ?(?:km2|平方公里)", r"\b(?:ha|hectares?|mi2?|miles?)\b|公顷|万"),
    "degrees": (r"°|deg|degrees?|decimal degrees|dd|wgs ?-?84|度|m|°?[en]", r"\brad(?:ians)?\b"),
    "a share": (r"%|pct|percent|share|fraction|0-1", "‰"),
}


def is_unit(text: str, unit: str) -> bool:
    return unit in UNITS and re.fullmatch(UNITS[unit][0], _plain(text).strip(" ()[]")) is not None


def is_other_unit(text: str, unit: str) -> bool:
    return unit in UNITS and re.search(UNITS[unit][1], _without_years(_plain(text))) is not None


def is_year(text: str) -> bool:
    """2021, or a financial year such as 2021/22. 2021-03 is a month."""
    match = re.fullmatch(r"(20\d\d)(?:[/-](?:20)?(\d\d))?", text)
    return match is not None and (match[2] is None or int(match[2]) == int(match[1]) % 100 + 1)


def unknown_words(header: str, own_names: str) -> list[str]:
    """The words of a header of tonnes a year that could change its unit. `own_names` are between commas."""
    known = {*re.split(_BETWEEN_WORDS, _plain(own_names)), *spellings(own_names), ""}
    text = re.sub(r"#\d+", " ", _without_years(_plain(header)))  # "#7" is how hw names the seventh column

    def is_known(word: str) -> bool:
        """An own name may have an ending of a letter or two, as "burnt" and "steamed" do."""
        for stem, ending in ((word[:-1], word[-1:]), (word[:-2], word[-2:])):
            if len(stem) >= 4 and stem in known and ending.isalpha() and not is_other_unit(ending, TONNES_A_YEAR):
                return True
        return word in known or re.fullmatch(_HARMLESS_WORD, word) is not None

    return [word for word in dict.fromkeys(re.split(_BETWEEN_WORDS, text)) if not is_known(word)]


def _without_years(text: str) -> str:
    return re.sub(r"\d+(?:[/-]\d+)?", lambda match: " " if is_year(match[0]) else match[0], text)


def is_of_mass(text: str) -> bool:
    return re.search(rf"\b(?:{_TONNES})\b|吨|{_OTHER_MASS}", _plain(text)) is not None


def split_header(header: str) -> tuple[str, str]:
    """A header such as "Capacity (t/day)" or "Beds 2020" as its name and what follows."""
    match = re.fullmatch(r"(.+?) ?[(\[（【](.*)[)\]）】]", header) or re.fullmatch(r"(.+?)[ _](20\d\d)", header)
    return (match[1], match[2]) if match else (header, "")


def stated_unit(remark: str) -> str:
    """The unit that a title such as "Costs in thousands" or "单位：万元" gives to a whole table."""
    match = re.search(r"(?:单位|\bunits?) ?:(.+)|\bin ((?:\w+ )?(?:thousands?|millions?))", _plain(remark))
    return match[0] if match and len(match[1] or "") <= 12 else ""


def datum_named(text: str) -> str | None:
    if re.search(r"bd-? ?09|baidu|百度|\bbd ?l[aon]", _plain(text)):
        return "bd09"
    return "gcj02" if re.search(r"gcj|\bamap|gaode|高德|腾讯|火星坐标", _plain(text)) else None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
