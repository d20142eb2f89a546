"""Progress on stderr: finished steps stay on the screen, and what happens within a step passes by."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from hw_pipeline.wording import how_far, progress_line

_LOG_INTERVAL_S = 5  # between lines, where stderr is a file
_BAR_WIDTH = 30


class _Progress(logging.Handler):
    """A message with a `share_done`, and perhaps `seconds_left`, also moves a bar, which stays until the step ends."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console, self._spinner = console, Spinner("dots", "Working", style="green")
        self._bar: tuple[float, float | None] | None = None  # the share done, and when the step should end
        self._printed_at = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic()
        if getattr(record, "is_step", False):
            self._bar = None
            self._spinner.update(text="Working")
            self._console.print(record.getMessage())
        elif self._console.is_interactive:
            self._spinner.update(text=Text(record.getMessage()))
            if (share_done := getattr(record.msg, "share_done", None)) is not None:
                left_s = getattr(record.msg, "seconds_left", None)
                self._bar = share_done, None if left_s is None else now + left_s
        elif now - self._printed_at > _LOG_INTERVAL_S:
            self._printed_at = now
            self._console.print(f"  {progress_line(record)}")

    def __rich__(self) -> RenderableType:
        if not (bar := self._bar):
            return self._spinner
        share_done, ends_at = bar
        line = Table.grid(padding=(0, 1))
        left_s = None if ends_at is None else ends_at - time.monotonic()
        line.add_row(ProgressBar(1, share_done, width=_BAR_WIDTH), how_far(share_done, left_s))
        return Group(self._spinner, line)


@contextmanager
def showing_progress() -> Iterator[logging.Logger]:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    logger, handler = logging.getLogger("hw"), _Progress(console)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with Live(handler, console=console, transient=True, refresh_per_second=8, auto_refresh=console.is_interactive):
            yield logger
    finally:
        logger.removeHandler(handler)
