"""Bytes to text: what the file marks comes first, then what the user declares, then what the bytes suggest."""

import codecs
import re
from itertools import islice

from hw_pipeline.ingest.tables.findings import Findings, quoted

_MARKS = (  # UTF-32 first: its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")
_WESTERN_LETTERS = re.compile(r"[À-ÿŠšŽžŒœ\xa0ªº°²´«»·¡¿€£©®™§µ½–—‘’“”„…•]")
_CODE_PAGES = ("gb18030", "big5", "cp932", "cp949", "cp1250", "cp1251", "cp1252", "cp1253", "cp1256")
_STRAY_BYTES = "The text is UTF-8 but for some bytes in another encoding"
_SAMPLE_BYTES = 2_000_000


def decode(data: bytes, declared: str | None, findings: Findings) -> str:
    encoding = choose_encoding(data, declared, findings)
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding == "utf-8-sig":
            findings.stop(_STRAY_BYTES, "Retype the accented letters on that line.", line)
        findings.stop(f"The text is not in the encoding {encoding}", _remedy(findings, "NAME"), line)


def choose_encoding(data: bytes, declared: str | None, findings: Findings) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if declared:
        return _check_declared(data, declared, findings)
    start = data[:2000]
    for encoding, high_bytes, low_bytes in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if high_bytes.count(0) > len(start) / 8 + 4 * low_bytes.count(0):
            return encoding
    return "utf-8" if _decodes(data, "utf-8") else _guess_code_page(data, findings)


def is_believable(stated: str, data: bytes, findings: Findings) -> bool:
    """Whether to trust the text that a file's own word on its code page gives. Programs often write their default."""
    if _decodes(data, "utf-8"):
        if stated != data.decode("utf-8"):
            message = "Read as UTF-8, which its text fits, though the file names another encoding"
            remedy = f"If that looks wrong: {_remedy(findings, 'NAME')}"
            findings.warn(message, remedy, example=_first_word(data, "utf-8"))
        return False
    is_said_to_be_western = stated in (data.decode("cp1252", "ignore"), data.decode("latin-1"))
    return not is_said_to_be_western or _is_western(_HIGH_BYTES.findall(data))


def _check_declared(data: bytes, declared: str, findings: Findings) -> str:
    try:
        "a".encode(declared)
        encoding = codecs.lookup(declared).name
    except (LookupError, ValueError):
        findings.stop(f"There is no encoding called {quoted(declared)}", _remedy(findings, "gb18030"))
    if encoding not in ("utf-8", "utf-8-sig") and not data.isascii() and _decodes(data, "utf-8"):
        findings.warn(f"Read as {declared}, as asked, but it looks like UTF-8", "If names look wrong, drop `encoding`.")
    return encoding


def _guess_code_page(data: bytes, findings: Findings) -> str:
    """GB18030 or Western European. No file says which it is, so the guess is always told."""
    first = _HIGH_BYTES.search(data)
    assert first is not None  # plain ASCII would have been UTF-8
    line_start = data.rfind(b"\n", 0, first.start()) + 1
    line = data.count(b"\n", 0, line_start) + 1
    sample = data[line_start : line_start + _SAMPLE_BYTES]
    runs = _HIGH_BYTES.findall(sample)

    if sum(len(run) for run in runs if _decodes(run, "utf-8")) > 0.4 * sum(map(len, runs)) and not _is_chinese(data):
        damaged = next(run for run in _HIGH_BYTES.finditer(data) if not _decodes(run[0], "utf-8"))
        findings.stop(
            _STRAY_BYTES,
            f"Retype the accented letters on that line. {_remedy(findings, 'NAME')}",
            data.count(b"\n", 0, damaged.start()) + 1,
        )
    # Western accents come singly or in pairs within a word. A Chinese word is four high bytes or more.
    in_words = len(re.findall(rb"[A-Za-z][\x80-\xff]{1,3}[A-Za-z]", sample))
    if _is_chinese(data) and (max(map(len, runs)) >= 4 or not in_words):
        encoding = "gb18030"
    elif _is_western(runs):
        encoding = "cp1252" if _decodes(data, "cp1252") else "latin-1"
    else:
        choices = ", ".join(f"{page} gives {_first_word(sample, page)}" for page in _CODE_PAGES if _decodes(data, page))
        findings.stop(
            "The text is not UTF-8, and its encoding cannot be told for certain",
            _remedy(findings, "NAME") + (f" Here {choices}." if choices else ""),
            line,
        )
    findings.warn(
        f"Not UTF-8, so read with the encoding {encoding}",
        f"If that looks wrong: {_remedy(findings, 'NAME')}",
        line,
        _first_word(sample, encoding),
    )
    return encoding


def _first_word(sample: bytes, encoding: str) -> str:
    word = re.search(r"\w{0,20}[^\x00-\x7f][\w ]{0,20}", sample.decode(encoding, "ignore"))
    return quoted(word[0].strip() if word else "")


def _is_western(runs: list[bytes]) -> bool:
    short = b"".join(run for run in runs if len(run) <= 3).decode("cp1252", "replace")
    return len(_WESTERN_LETTERS.findall(short)) >= 0.9 * sum(map(len, runs))


def _is_chinese(data: bytes) -> bool:
    """Other scripts often decode as GB18030 too, but not into its commonest characters."""
    if not _decodes(data, "gb18030"):
        return False
    letters = islice(re.finditer(r"[^\x00-\x7f]", data.decode("gb18030")), 5000)
    codes = [letter[0].encode("gb18030") for letter in letters]
    common = [code for code in codes if 0xB0 <= code[0] <= 0xD7 and code[1] >= 0xA1]
    signs = sum(code[0] in (0xA1, 0xA3, 0xA8) and code[1] >= 0xA1 for code in codes)
    if not common or len(common) < 0.6 * (len(codes) - signs):
        return False
    # Hangul shares the first half of those codes. Chinese soon strays from it, and has no spaces between words.
    could_be_korean = max(common)[0] <= 0xC8
    return not (could_be_korean and (len(set(common)) >= 8 or re.search(rb"[\xa1-\xfe] [\xb0-\xc8]", data)))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _remedy(findings: Findings, encoding: str) -> str:
    return f"Save the file as UTF-8, or name its encoding with {findings.setting('encoding', quoted(encoding))}."
