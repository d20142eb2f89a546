"""Web addresses as they may be shown. Any part but the host can hold a key, and messages and records get passed on."""

import re
from urllib.parse import unquote, urlsplit

_ADDRESS = re.compile(r"""\b[a-z]{3,5}://[^\s"<>]+""", re.IGNORECASE)
_SHORTEST_SECRET = 4  # shorter parts, such as "api" and "v1", would garble the text


def host_of(url: str) -> str:
    """The scheme, host and port."""
    try:
        parts = urlsplit(url)
        _ = parts.port  # raises where a slash in the password has ended the host early
    except ValueError:
        return "an address"
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def hosts_only(text: str) -> str:
    return _ADDRESS.sub(lambda address: host_of(address[0]), text)


def without_parts_of(url: str, text: str) -> str:
    """For the words of a server or a library, which may repeat the address that they were given."""
    parts = urlsplit(url)
    values = [pair.partition("=")[2] or pair for pair in parts.query.split("&")]
    secrets = {parts.username or "", parts.password or "", *parts.path.split("/"), *values}
    text = hosts_only(text)
    for secret in sorted(secrets | set(map(unquote, secrets)), key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "…")
    return text
