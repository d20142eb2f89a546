"""HTTP with a bounded number of tries and a deadline."""

import html
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import TypeVar

import requests
import urllib3

from hw_pipeline.fetch.errors import DownloadError, TransientError
from hw_pipeline.study.addresses import host_of, without_parts_of
from hw_pipeline.study.settings.fetch import FetchSettings

T = TypeVar("T")

_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_CHUNK_BYTES = 1 << 20
_PROGRESS_EVERY_S = 2
_CUT_SHORT = "was cut short"
_NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError)


class NotFoundError(DownloadError):
    """The server has no such file."""


@dataclass(frozen=True)
class Address:
    """Printed, it gives only its host and the piece that it leads to, since any other part may be a key."""

    url: str = field(repr=False)
    piece: str = ""  # such as a tile's name

    def __str__(self) -> str:
        return host_of(self.url) + (f" ({self.piece})" if self.piece else "")

    def censor(self, text: str) -> str:
        return without_parts_of(self.url, text)


@dataclass(frozen=True)
class ReceivedFile:
    url: str  # fit to be shown
    path: Path
    is_delimited: bool  # the server marked the end, so a transfer that was cut short would have been noticed
    conditions: dict[str, str]  # request headers that ask whether it has changed since


class Transfer:
    """The requests for one input file, which share a deadline."""

    def __init__(self, settings: FetchSettings, progress: Callable[[str], None]) -> None:
        self.settings = settings
        self.progress = progress
        self._deadline = time.monotonic() + settings.time_limit_s

    def timeout_s(self) -> float:
        """How long the next request may be silent. Raises once the deadline has passed."""
        left_s = self._deadline - time.monotonic()
        if left_s <= 0:
            raise DownloadError(
                f"The download took more than {self.settings.time_limit_s:g} s. Raise `fetch.time_limit_s`."
            )
        return min(self.settings.timeout_s, left_s)

    def retrying(self, address: Address, request: Callable[[], T]) -> T:
        attempt = 0
        while True:
            attempt += 1
            try:
                return request()
            except TransientError as error:
                transient = error
            except _NETWORK_ERRORS as error:
                self.timeout_s()  # the silence may have been cut short by the deadline
                transient = self._explain(error, address)

            failure = f"{address} {transient}"
            if attempt == self.settings.attempts:
                raise DownloadError(f"{failure} (try {attempt} of {attempt}). {transient.remedy}")
            wait_s = max(transient.wait_s, self.settings.retry_wait_s * 2 ** (attempt - 1))
            if time.monotonic() + wait_s >= self._deadline:
                raise DownloadError(
                    f"{failure}, and a wait of {wait_s:.0f} s would pass `fetch.time_limit_s`. {transient.remedy}"
                )
            self.progress(f"{failure}; trying again in {wait_s:.0f} s")
            time.sleep(wait_s)

    def body(self, response: requests.Response, address: Address, label: str) -> Iterator[bytes]:
        """The content of a streamed response, if it is a success and no web page."""
        chunks = self._chunks(response, label)
        start = b""
        while len(start) < 4096 and (chunk := next(chunks, b"")):
            start += chunk
        status = response.status_code
        answer = f"answered {status} {address.censor(response.reason)}".rstrip()
        if status in _PASSING_STATUSES:
            raise TransientError(answer, "The server is busy or limits its use: try later.", _retry_after_s(response))
        if status != 200:
            kind = NotFoundError if status == 404 else DownloadError
            raise kind(f'{address} {answer}: "{_gist(start, address)}". Check the settings under [fetch].')
        if re.search(rb"<(!doctype html|html)", start[:1024], re.IGNORECASE) and b"<" in start.lstrip()[:4]:
            remedy = "Check that the address leads to the data itself and needs no login, or try later."
            raise TransientError(f'sent a web page in place of data: "{_gist(start, address)}"', remedy)
        yield start
        yield from chunks

    def download(self, address: Address, path: Path) -> ReceivedFile:
        def request() -> ReceivedFile:
            # Always from the first byte: WorldPop's server cannot resume.
            with self._get(address) as response, path.open("wb") as file:
                file.writelines(self.body(response, address, str(address)))
            headers = response.headers
            is_delimited = _length(response) is not None or "chunked" in headers.get("Transfer-Encoding", "").lower()
            conditions = {ask: headers[told] for told, ask in _CONDITIONS.items() if told in headers}
            return ReceivedFile(str(address), path, is_delimited, conditions)

        self.progress(f"downloading {address}")
        return self.retrying(address, request)

    def is_unchanged(self, address: Address, conditions: dict[str, str]) -> bool:
        """Whether the server vouches that the file is as it was. In any doubt it is downloaded."""
        if not conditions:
            return False
        try:
            with self._get(address, conditions) as response:
                return response.status_code == 304
        except _NETWORK_ERRORS:
            return False

    def _get(self, address: Address, conditions: dict[str, str] | None = None) -> requests.Response:
        headers = {"User-Agent": self.settings.user_agent, "Accept-Encoding": "identity"} | (conditions or {})
        return requests.get(address.url, headers=headers, stream=True, timeout=self.timeout_s())

    def _chunks(self, response: requests.Response, label: str) -> Iterator[bytes]:
        length = _length(response)
        of_total = f" of {length / 1e6:,.1f}" if length else ""
        told_at = time.monotonic()
        # read1 returns whatever has arrived, so a server that drips bytes cannot outlast the deadline.
        while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=True):
            self.timeout_s()
            if time.monotonic() - told_at > _PROGRESS_EVERY_S:
                told_at = time.monotonic()
                self.progress(f"{label}: {response.raw.tell() / 1e6:,.1f}{of_total} MB")
            yield chunk
        if length is not None and response.raw.tell() < length:
            raise TransientError(_CUT_SHORT)

    def _explain(self, error: BaseException, address: Address) -> TransientError:
        if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
            return TransientError(
                f"was silent for {self.settings.timeout_s:g} s", "Try later, or raise `fetch.timeout_s`."
            )
        if isinstance(error, urllib3.exceptions.ProtocolError | urllib3.exceptions.DecodeError):
            return TransientError(_CUT_SHORT)
        while cause := error.__cause__ or error.__context__:
            error = cause
        reason = address.censor(str(getattr(error, "strerror", None) or error))
        return TransientError(f"could not be reached: {reason}", "Check the address, the network and any proxy.")


def _length(response: requests.Response) -> int | None:
    length = response.headers.get("Content-Length", "")
    return int(length) if length.isdecimal() else None


def _retry_after_s(response: requests.Response) -> float:
    """The header holds seconds or a date."""
    value = response.headers.get("Retry-After", "")
    if value.isdecimal():
        return float(value)
    try:
        return (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0


def _gist(page: bytes, address: Address) -> str:
    """What an error page says. Overpass puts its licence first, and the reason after the word Error."""
    text = html.unescape(re.sub(r"(?is)<(script|style).*?(</\1>|$)|<[^>]*>", " ", page.decode(errors="replace")))
    text = " ".join("".join(filter(str.isprintable, word)) for word in text.split())
    return address.censor(text.partition("Error :")[2] or text).strip()[:200]
