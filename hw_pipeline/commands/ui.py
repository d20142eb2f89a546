"""`hw ui`."""

import ipaddress
import socket
import sys
from typing import Annotated

import typer

from hw_pipeline.commands.arguments import DEFAULT_FOLDER, StudyFolder
from hw_pipeline.problems import InputError, Problem


def ui(
    folder: StudyFolder = DEFAULT_FOLDER,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Port of the UI; 0 takes any free one.")] = 3000,
    host: Annotated[str, typer.Option(help="Address to listen on. The UI has no login.")] = "127.0.0.1",
) -> None:
    """Start the Dagster UI and daemon, with the schedule and the file sensor on."""
    from hw_pipeline.study.layout import Layout
    from hw_pipeline.study.loading import load_settings

    settings = load_settings(folder)
    schedule = settings.schedule
    is_ipv6 = ":" in host
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if is_ipv6 else socket.AF_INET)
    except OSError as error:
        remedy = "Choose another with --port or --host."
        raise InputError(Problem(f"{host}:{port}", f"hw cannot listen there: {error.strerror}.", remedy)) from None
    address, port = listener.getsockname()[:2]
    if warning := exposure_warning(address):
        print(warning, file=sys.stderr)

    def announce() -> None:
        url = f"http://[{host}]:{port}" if is_ipv6 else f"http://{host}:{port}"
        print(f"The UI is at {url}  (Ctrl+C stops it)")
        print(f"The report is at {url}/reports/latest/report.html")
        print(f'The plan is renewed when a file changes, and on "{schedule.cron}" in {schedule.timezone}.', flush=True)

    from hw_pipeline.defs.server import serve

    names = [host, socket.gethostname()] if ipaddress.ip_address(address).is_unspecified else [host]
    with listener:
        serve(Layout(folder.resolve()), listener, names, settings.ui.allowed_hosts, announce)


def exposure_warning(address: str) -> str | None:
    if ipaddress.ip_address(address).is_loopback:
        return None
    return (
        f"Warning: the UI has no login. Anyone who can reach {address} can start runs and read the reports. "
        "Put a proxy that asks for a login in front of it."
    )
