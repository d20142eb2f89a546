"""What an .xlsx sheet shows beyond its values, which are all that calamine gives."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from hw_pipeline.ingest.tables.cells import Cell, Percentage

Position = tuple[int, int]  # the row's number, and the cell's index in it

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
# Quoted or escaped text, a character that only pads or fills, and a colour or locale: none changes the number.
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_TAG = r"<(?:\w+:)?"


@dataclass
class Looks:
    hidden_rows: set[int] = field(default_factory=set)
    faults: dict[Position, str] = field(default_factory=dict)  # cells that have no value, yet are not empty
    formats: dict[Position, str] = field(default_factory=dict)  # only those that change what a number means

    def as_shown(self, position: Position, value: Cell) -> Cell:
        shown_as = self.formats.get(position)
        if shown_as is None or isinstance(value, str):
            return value
        if "%" in shown_as:
            return Percentage(value)
        return str(value).zfill(len(shown_as)) if isinstance(value, int) else value


def read_looks(archive: zipfile.ZipFile, sheet_name: str) -> Looks:
    xml = archive.read(_sheet_part(archive, sheet_name)).decode("utf-8", "replace")
    looks = Looks({int(row) for row in re.findall(rf'{_TAG}row (?=[^>]*hidden="[1t])[^>]*?\br="(\d+)"', xml)})
    if ' t="e"' in xml:
        for position, text in _cells(xml, r'(?=[^>]*\bt="e")', r"(?<!/)>(?:(?!c>).)*?v>(#[^<]*)"):
            looks.faults[position] = text
    if re.search(rf"{_TAG}f\b", xml):
        no_result = rf">{_TAG}f[^<]*(?:</(?:\w+:)?f>)?(?:{_TAG}v ?/>|{_TAG}v></(?:\w+:)?v>)?</(?:\w+:)?c>()"
        for position, _ in _cells(xml, r'(?![^>]*t="str")', no_result):
            looks.faults[position] = "a formula with no saved result"
    if formats := _telling_formats(archive):
        for position, style in _cells(xml, rf'(?=[^>]*\bs="({"|".join(formats)})")', ""):
            looks.formats[position] = formats[style]
    return looks


def _cells(xml: str, attributes: str, content: str) -> Iterator[tuple[Position, str]]:
    """The cells that match two patterns, each with the one group that the patterns hold between them."""
    pattern = rf'{_TAG}c {attributes}[^>]*?\br="(?P<column>[A-Z]+)(?P<row>\d+)"[^>]*{content}'
    for match in re.finditer(pattern, xml):
        index = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(match["column"]))) - 1
        yield (int(match["row"]), index), match[1 if match.re.groupindex["column"] > 1 else 3]


def _sheet_part(archive: zipfile.ZipFile, sheet_name: str) -> str:
    [sheet] = (tag for tag in _find(archive, "xl/workbook.xml", "{*}sheets/*") if tag.get("name") == sheet_name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    [target] = (
        tag.attrib["Target"] for tag in _find(archive, "xl/_rels/workbook.xml.rels", "*") if tag.get("Id") == link
    )
    return "xl/" + target.lstrip("/").removeprefix("xl/")


def _telling_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """By style number: per cent formats, and those that pad an id with zeros."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    codes = _BUILT_IN_FORMATS | {
        tag.get("numFmtId", ""): _DECORATION.sub("", tag.get("formatCode", ""))
        for tag in _find(archive, "xl/styles.xml", "{*}numFmts/*")
    }
    styles = (codes.get(tag.get("numFmtId", ""), "") for tag in _find(archive, "xl/styles.xml", "{*}cellXfs/*"))
    return {str(number): code for number, code in enumerate(styles) if "%" in code or re.fullmatch("00+", code)}


def _find(archive: zipfile.ZipFile, part: str, path: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(archive.read(part)).findall(path)
