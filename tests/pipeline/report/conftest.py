import pytest

from hw_pipeline.report import write_reports
from tests.pipeline.browser import chromium
from tests.pipeline.report.invented import invented_tables


@pytest.fixture
def tables():
    return invented_tables()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The folder with every output of the invented run."""
    folder = tmp_path_factory.mktemp("reports")
    write_reports(folder, invented_tables())
    return folder


# Not for the session: Playwright keeps an event loop running, which other tests' asyncio code cannot share.
@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_report(browser):
    """Opens a folder's report.html, unfolded. The test fails on any request, console error or dialog."""
    faults, pages = [], []

    def open_(folder, width=1200):
        address = (folder / "report.html").as_uri()
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        pages.append(page)
        page.on("request", lambda r: r.url == address or r.url.startswith("data:") or faults.append(r.url))
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(address)
        page.locator("details.more").evaluate_all("all => all.forEach(each => { each.open = true; })")
        return page

    yield open_
    for page in pages:
        page.close()
    assert faults == []
