"""Refuses a file that says that its server sent only a part. Tables, polygons and roads all ask here."""

import re
from collections.abc import Mapping
from typing import Any

from hw_pipeline.problems import InputError, Problem

_TOTALS = ("numberMatched", "totalFeatures")  # of WFS and OGC API Features; and of GeoServer


def require_whole(document: Any, source: str) -> None:
    """`document` is a JSON file's content. A bare list has no room for a server's word."""
    if isinstance(document, Mapping) and (words := _sign_of_a_part(document)):
        raise cut_by_server(words, source)


def cut_by_server(words: str, source: str) -> InputError:
    message = f"The server that wrote it cut it short: it says {' '.join(words.split())[:300]!r}."
    remedy = "Download all of it: as one export, in smaller parts that you then join, or with a longer timeout."
    return InputError(Problem(source, message, remedy))


def _sign_of_a_part(document: Mapping[str, Any]) -> str:
    if re.search("runtime|error", str(document.get("remark")), re.IGNORECASE):  # Overpass
        return str(document["remark"])
    if document.get("error"):
        return f"error: {document['error']}"
    for part in (document, document.get("properties")):  # ArcGIS
        if isinstance(part, Mapping) and part.get("exceededTransferLimit"):
            return "exceededTransferLimit"
    features, links = document.get("features"), document.get("links")
    if not isinstance(features, list):
        return ""
    for key in _TOTALS:
        if str(document.get(key)).isdecimal():  # or "unknown"
            return f"{key}: {document[key]}, and holds {len(features)}" if int(document[key]) > len(features) else ""
    if isinstance(links, list) and any(isinstance(link, Mapping) and link.get("rel") == "next" for link in links):
        return "that there is a next page"
    return ""
