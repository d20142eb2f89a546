"""A loopback web server, and the ways in which real ones behave and misbehave."""

import json
import re
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import shapely

BUSY_PAGE = b"""<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE html><html><head><title>Response</title></head><body><p>A line about the licence.</p>
<p><strong style="color:#FF0000">Error</strong>: runtime error: the server is too busy.</p></body></html>"""


class Request(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.query = parse_qs(form).get("data", [""])[0]
        self.route = self.path.partition("?")[0]
        self.close_connection = True
        self.server.requests.append(self)
        with suppress(ConnectionError):
            self.server.routes.get(self.route, status(404))(self)

    do_POST = do_GET

    def start(self, code=200, headers=None):
        self.code = code
        self.send_response(code)
        for name, value in (headers or {}).items():
            self.send_header(name, str(value))
        self.end_headers()

    def reply(self, body, code=200, headers=None):
        self.start(code, {"Content-Length": len(body)} | (headers or {}))
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Request)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.routes = {}
        self.requests = []
        self.closing = threading.Event()


def file(body, etag=None):
    def handle(request):
        if etag and request.headers.get("If-None-Match") == etag:
            request.start(304)
        else:
            request.reply(body, headers={"ETag": etag} if etag else None)

    return handle


def status(code, headers=None):
    return lambda request: request.reply(b"Sorry", code, headers)


def in_turn(*handlers):
    """The last one answers for ever."""
    waiting = list(handlers)
    return lambda request: (waiting.pop(0) if len(waiting) > 1 else waiting[0])(request)


def without_length(body):
    def handle(request):
        request.start()
        request.wfile.write(body)

    return handle


def cut_short(request):
    request.start(headers={"Content-Length": 100_000})
    request.wfile.write(b"x" * 50_000)


def cut_between_chunks(request):
    request.start(headers={"Transfer-Encoding": "chunked"})
    request.wfile.write(b"5\r\nxxxxx\r\n")


def silent(request):
    request.server.closing.wait()


def stalled(request):
    cut_short(request)
    silent(request)


def dripping(request):
    request.start(headers={"Content-Length": 10**9})
    while not request.server.closing.wait(0.02):
        request.wfile.write(b" ")


def _features(elements, query):
    """Answers `(nwr[filter](box);relation[filter][filter](box););out;>;out skel`."""
    union = re.search(r";out;\((.+?;)\);out;>;out skel;", query)
    by_id = {(element["type"], element["id"]): element for element in elements}

    def below(element):
        if element["type"] == "way":
            return [by_id["node", ref] for ref in element["nodes"]]
        members = [by_id[member["type"], member["ref"]] for member in element.get("members", ())]
        return members + [node for member in members for node in below(member)]

    found = []
    for kinds, filters, box in re.findall(r"(nwr|relation)((?:\[.+?\])+)\(([-\d.,]+)\);", union[1] if union else ""):
        south, west, north, east = map(float, box.split(","))
        tests = re.findall(r'\["(\w+)"[~=]"(.+?)"\]', filters)
        for element in elements:
            is_tagged = all(re.fullmatch(value, element.get("tags", {}).get(key, "")) for key, value in tests)
            if is_tagged and kinds in ("nwr", element["type"]):
                nodes = [part for part in [element, *below(element)] if part["type"] == "node"]
                if any(west <= node["lon"] <= east and south <= node["lat"] <= north for node in nodes):
                    found.append(element)
    return found + [{k: v for k, v in part.items() if k != "tags"} for element in found for part in below(element)]


def overpass(elements, edit=lambda answer: answer):
    """Answers `way[filter](box);>;` and `relation[filter](box)` as Overpass does."""
    nodes = {element["id"]: element for element in elements if element["type"] == "node"}

    def handle(request):
        asked = re.search(r"""\(way\["(\w+)"([~=])"(.+?)"\]\(([-\d.,]+)\);>;\);out;$""", request.query)
        key, test, value, box = asked.groups()
        south, west, north, east = map(float, box.split(","))
        polygon = shapely.box(west, south, east, north)
        ways = [
            way
            for way in elements
            if way["type"] == "way"
            and re.search(value if test == "~" else f"^{value}$", way["tags"].get(key, ""))
            and polygon.intersects(shapely.LineString([(nodes[n]["lon"], nodes[n]["lat"]) for n in way["nodes"]]))
        ]
        found = [nodes[node] for node in sorted({node for way in ways for node in way["nodes"]})] + ways
        if asked := re.search(r"""\];relation\["type"~"(.+?)"\]\((.+?)\);out;""", request.query):
            south, west, north, east = map(float, asked[2].split(","))
            inside = {n for n, node in nodes.items() if west <= node["lon"] <= east and south <= node["lat"] <= north}
            found += [
                relation
                for relation in elements
                if relation["type"] == "relation"
                and re.search(asked[1], relation["tags"]["type"])
                and any(member["type"] == "node" and member["ref"] in inside for member in relation["members"])
            ]
        found += _features(elements, request.query)
        answer = {"osm3s": {"timestamp_osm_base": f"answer {len(request.server.requests)}"}, "elements": found}
        request.reply(json.dumps(edit(answer)).encode())

    return handle
