"""Who the UI answers."""

import asyncio
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import pytest
import requests
from playwright.sync_api import expect

from hw_pipeline.defs.guard import Guard
from tests.pipeline.browser import chromium
from tests.pipeline.defs.serving import eventually, runs, serving
from tests.pipeline.studies import hw, query, replace_in

JSON = {"content-type": "application/json; charset=utf-8"}


def passes(request, headers):
    reached = []

    async def app(scope, receive, send):
        reached.append(scope)

    async def ignore(message):
        pass

    method, target = request.split(" ")
    path, _, query_string = target.partition("?")
    scope = {"type": "websocket"} if method == "WS" else {"type": "http", "method": method}
    scope |= {"path": path, "query_string": query_string.encode(), "server": ("192.0.2.7", 3000)}
    scope["headers"] = [(name.encode(), text.encode()) for name, text in ({"host": "127.0.0.1:3000"} | headers).items()]
    asyncio.run(Guard(app, ["Planner"], ["hw.example.org", "alt.example.org:8443"])(scope, None, ignore))
    return bool(reached)


@pytest.mark.parametrize(
    ("request_line", "headers"),
    [
        *(("GET /", {"host": host}) for host in ("localhost:9", "[::1]:3000", "planner:3000", "192.0.2.7:3000")),
        ("GET /runs?query=x", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}),
        ("POST /graphql", JSON),
        ("POST /graphql", JSON | {"origin": "http://127.0.0.1:3000", "sec-fetch-site": "same-origin"}),
        ("POST /graphql", JSON | {"origin": "https://hw.example.org"}),  # a proxy that rewrites Host
        ("WS /graphql", {"origin": "https://hw.example.org", "host": "HW.example.org:443"}),
        ("WS /graphql", {"origin": "https://alt.example.org:8443", "host": "alt.example.org"}),
    ],
)
def test_the_ui_its_proxy_scripts_and_links_get_through(request_line, headers):
    assert passes(request_line, headers)


@pytest.mark.parametrize(
    ("request_line", "headers"),
    [
        *(("GET /", {"host": host}) for host in ("other.example", "localhost.other.example", "a@localhost", "", "[")),
        ("POST /graphql", JSON | {"host": "other.example:3000", "origin": "http://other.example:3000"}),
        ("POST /graphql", JSON | {"origin": "null"}),
        ("POST /graphql", JSON | {"origin": "https://hw.example.org:444"}),
        ("POST /graphql", {"content-type": "text/plain; application/json"}),
        ("POST /report_asset_materialization/plans", {}),
        ("GET /graphql?query=mutation", {}),
        ("GET /graphql\n?query=mutation", {}),  # the router takes this for the same path
        ("GET /reports/latest/report.html", {"sec-fetch-site": "same-site", "sec-fetch-dest": "iframe"}),
        ("WS /graphql", {"origin": "http://127.0.0.1:3001"}),
    ],
)
def test_all_else_is_refused(request_line, headers):
    assert not passes(request_line, headers)


LAUNCH = """mutation { launchRun(executionParams: {
    selector: {repositoryLocationName: "hw", repositoryName: "__repository__", jobName: "plan"},
    runConfigData: {resources: {study: {config: {cost_weight: 0.01}}}}}) { __typename } }"""
WAYS_IN = """async ([ui, launch]) => {
    const link = `${ui}/graphql?query=${encodeURIComponent(launch)}`, report = `${ui}/reports/latest/report.html`;
    const body = JSON.stringify({query: launch});
    const read = (url, options) => fetch(url, options).then(answer => answer.text(), () => "");
    const embed = (tag, src) => new Promise(done =>
        document.body.append(Object.assign(document.createElement(tag), {src, onload: done, onerror: done})));
    const socket = new WebSocket(`${ui.replace("http", "ws")}/graphql`, "graphql-ws");
    const opened = new Promise(done => { socket.onopen = () => done("open"); socket.onerror = () => done(""); });
    await Promise.all([embed("img", link), embed("iframe", report)]);
    return Promise.all([
        opened,
        read(report),
        read(link),
        read(link, {mode: "no-cors"}),
        read(link, {mode: "no-cors", method: "POST"}),
        read(`${ui}/graphql`, {mode: "no-cors", method: "POST", body,
                               headers: {"Content-Type": "text/plain; application/json"}}),
        read(`${ui}/graphql`, {method: "POST", body, headers: {"Content-Type": "application/json"}}),
    ]);
}"""


@contextmanager
def another_site():
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            with suppress(ConnectionError):
                self.wfile.write(b"<body>Another site</body>")

    with ThreadingHTTPServer(("127.0.0.1", 0), Blank) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_port
        server.shutdown()


@pytest.mark.slow
def test_a_page_of_another_origin_can_neither_start_a_run_nor_read_a_report_and_the_ui_can(tiny, tmp_path):
    replace_in(tiny / "study.toml", "[solve]", 'ui.allowed_hosts = ["hw.example.org"]\n[solve]')
    assert hw("run", tiny).returncode == 0
    with chromium() as browser, another_site() as port, serving(tiny) as url:
        page = browser.new_page(viewport={"width": 1500, "height": 850})
        page.set_default_timeout(60_000)
        for host in ("127.0.0.1", "localhost"):  # to a browser, the same site as the UI and another
            page.goto(f"http://{host}:{port}")
            assert set(page.evaluate(WAYS_IN, [url, LAUNCH])) == {""}
            assert not any("Equator Town" in frame.content() for frame in page.frames)
            with page.expect_navigation() as followed:
                page.evaluate("link => { location = link }", f"{url}/graphql?query={quote(LAUNCH)}")
            assert followed.value.status == 403
        for host, status in (("hw.example.org", 200), ("other.example.org", 403)):
            assert requests.get(url, headers={"Host": host}, timeout=60).status_code == status
        assert runs(url) == [("cli", "SUCCESS")]

        page.route(lambda address: not address.startswith(url), lambda route: route.abort())
        page.goto(url)
        page.wait_for_url(lambda address: address != f"{url}/")  # once it has loaded the definitions
        page.wait_for_timeout(3000)
        page.screenshot(path=tmp_path / "first_page.png")
        with page.expect_popup() as opened:
            page.get_by_role("link", name="Open the report").click()
        expect(opened.value.get_by_role("heading", level=1)).to_contain_text("Equator Town")

        # The very same attempts succeed from the UI's own pages, so it was their origin that stopped them.
        socket, report, *_, launched = opened.value.evaluate(WAYS_IN, [url, LAUNCH])
        assert (socket, "Equator Town" in report, "LaunchRunSuccess" in launched) == ("open", True, True)
        eventually(lambda: runs(url) == [("cli", "SUCCESS"), ("ui", "SUCCESS")])
        assert query(tiny, "SELECT cost_weight FROM plans WHERE is_recommended") == [(0.01,)]
        page.context.close()
