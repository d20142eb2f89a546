"""Keeps other web sites out. The UI has no login, and any page in the operator's browser can send it requests."""

import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_NOT_FOR_OTHER_SITES = {
    "X-Frame-Options": "SAMEORIGIN",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_ALLOW_IT = "If it is a name of this server or its proxy, add it to `ui.allowed_hosts` in study.toml and restart hw ui."

Authority = tuple[str, int | None]  # a host, and its port unless that is the usual one


class Guard:
    """`own_names` are the server's own, beside loopback. `proxies` may also be the origin of a request."""

    def __init__(self, app: ASGIApp, own_names: Iterable[str], proxies: Iterable[str]) -> None:
        self._app = app
        self._proxies = {authority for authority in map(_authority, proxies) if authority}
        self._names = {"localhost", *map(str.lower, own_names), *(name for name, _ in self._proxies)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_NOT_FOR_OTHER_SITES)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if not refusal:
            await self._app(scope, receive, send_guarded)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)  # before the handshake, so it is a 403
        else:
            await PlainTextResponse(refusal, status_code=403)(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> str | None:
        headers, method = Headers(scope=scope), scope.get("method", "GET")
        # Another site can point its own name at this machine, and is then its own origin.
        host = _authority(headers.get("host", ""))
        if not (host and self._is_known(host[0], scope)):
            return f"hw does not answer to the host {headers.get('host')!r}. {_ALLOW_IT}"
        if (origin := headers.get("origin")) is not None:
            scheme, _, rest = origin.partition("://")
            if scheme not in ("http", "https") or _authority(rest) not in {host, *self._proxies}:
                return f"hw takes no requests from pages of {origin!r}. {_ALLOW_IT}"
        # Pictures, scripts and frames are asked for without an Origin.
        is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
        if headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link:
            return "Other sites may link to hw, and no more."
        if method not in ("GET", "HEAD"):
            is_json = headers.get("content-type", "").partition(";")[0].strip() == "application/json"
            return None if is_json else "Send JSON, with Content-Type: application/json."
        if scope["type"] == "http" and scope["path"].startswith("/graphql") and scope["query_string"]:
            return "Send GraphQL as a POST of JSON: a link could otherwise start a run."
        return None

    def _is_known(self, name: str, scope: Scope) -> bool:
        try:
            address = ipaddress.ip_address(name)
        except ValueError:
            return name in self._names
        return address.is_loopback or name in self._names or name == (scope.get("server") or [None])[0]


def _authority(text: str) -> Authority | None:
    try:
        parts = urlsplit(f"//{text}")
        port = parts.port
    except ValueError:
        return None
    if not parts.hostname or parts.netloc != text or "@" in text:
        return None
    return parts.hostname, None if port in (80, 443) else port
