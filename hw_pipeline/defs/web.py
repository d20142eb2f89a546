"""Dagster's web app, with the runs' reports beside it and a link to the latest on every page."""

from typing import Any

from dagster._core.workspace.context import WorkspaceProcessContext
from dagster_webserver.webserver import DagsterWebserver
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from hw_pipeline.study.layout import Layout
from hw_pipeline.study.published import PublishedFiles

_LATEST, _PAGE = "latest", "reports/report.html"
_LINK = (
    f'<a href="/reports/{_LATEST}/report.html" target="_blank" style="position: fixed; bottom: 180px; left: 16px; '
    "z-index: 9; padding: 9px 16px; border-radius: 8px; background: #4f43dd; color: #fff; "
    'font: 600 14px system-ui, sans-serif; text-decoration: none">Open the report</a>'
)


class _Webserver(DagsterWebserver[Any, Any]):
    def index_html_endpoint(self, request: Request) -> Response:
        page = super().index_html_endpoint(request)
        headers = {name: value for name, value in page.headers.items() if name != "content-length"}
        return HTMLResponse(page.body.decode().replace("</body>", f"{_LINK}</body>"), headers=headers)


def web_app(layout: Layout, workspace: WorkspaceProcessContext) -> Starlette:
    def report(request: Request) -> Response:
        # Browsers refuse a file: link on a web page, so the links to a report lead here.
        run_id = request.path_params["run_id"]
        pages = {run.name: run / _PAGE for folder in (layout.draft, layout.runs) for run in folder.glob("[0-9]*")}
        pages[_LATEST] = PublishedFiles(layout).newest(_PAGE)
        if run_id in pages and pages[run_id].is_file():
            return FileResponse(pages[run_id], headers={"Cache-Control": "no-cache"})
        missing = "There is no report until a run has succeeded." if run_id == _LATEST else "There is no such run."
        return PlainTextResponse(missing, status_code=404)

    app = _Webserver(workspace).create_asgi_app()
    app.router.routes.insert(0, Route("/reports/{run_id}/report.html", report))
    return app
