import json
import socket
import threading

import pytest

from hw_pipeline.fetch import DownloadError, fetch
from hw_pipeline.study import load_settings
from tests.pipeline.fetch import town
from tests.pipeline.fetch.servers import Server


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """Every connection starts with one of these look-ups, so nothing can leave this machine."""

    def guarded(resolve):
        def look_up(host, *args, **kwargs):
            if host != "127.0.0.1":
                pytest.fail(f"A test tried to reach {host}")
            return resolve(host, *args, **kwargs)

        return look_up

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, guarded(getattr(socket, name)))


@pytest.fixture
def server():
    with Server() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.closing.set()
        server.shutdown()


class Study:
    """A study with old files in place, whose every endpoint is the loopback server."""

    def __init__(self, folder, url):
        self.folder = folder
        self.raw = folder / "raw"
        self.roads, self.population = self.raw / "roads.osm.pbf", self.raw / "population.tif"
        self.raw.mkdir(parents=True)
        (self.raw / "hospitals.csv").write_text(town.HOSPITALS)
        (self.raw / "sites.csv").write_text(town.SITES)
        self.roads.write_text("old roads")
        self.population.write_text("old population")
        self.url = url
        self.keys = {}
        self.set(
            {
                "roads.path": "raw/roads.osm.pbf",
                "population.path": "raw/population.tif",
                "population.unit": "count",
                "fetch.margin_km": 1,
                "fetch.attempts": 3,
                "fetch.retry_wait_s": 0,
                "fetch.roads.overpass_url": f"{url}/api",
                "fetch.population.ghs_pop_url": url + "/ghs/{year}/{tile}.zip",
                "fetch.population.worldpop_url": url + "/worldpop/{ISO}/{iso}_{year}.tif",
            }
        )

    def set(self, keys):
        self.keys |= keys
        lines = [f"{key} = {json.dumps(value)}" for key, value in self.keys.items() if value is not None]
        (self.folder / "study.toml").write_text(town.STUDY + "\n".join(lines))

    def use_url(self, kind, route):
        self.set({f"fetch.{kind}.source": "url", f"fetch.{kind}.url": self.url + route})

    def move_to(self, lon, lat):
        """Hospital A goes there, and the rest of the town with it."""
        for name in ("hospitals.csv", "sites.csv"):
            text = (self.raw / name).read_text()
            for step in (0, 0.02, 0.04):
                text = text.replace(f"{114.3 + step:.2f},", f"{lon + step:.3f},")
                text = text.replace(f"{30.6 + step:.2f},", f"{lat + step:.3f},")
            (self.raw / name).write_text(text)

    @property
    def settings(self):
        return load_settings(self.folder)

    def fetch(self, only=None, progress=None):
        return fetch(self.settings, self.folder, only=only, progress=progress)

    def snapshot(self):
        return {
            path.name: path.is_file() and (path.read_bytes(), path.stat().st_mtime_ns) for path in self.raw.iterdir()
        }

    def failure(self, only):
        """The message of a fetch that must fail and leave raw/ exactly as it was."""
        before = self.snapshot()
        with pytest.raises(DownloadError) as caught:
            self.fetch(only)
        assert self.snapshot() == before
        return str(caught.value)


@pytest.fixture
def study(tmp_path, server):
    return Study(tmp_path / "study", server.url)
