"""Progress on stderr: finished steps stay on the screen, and what happens within a step passes by."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

_LOG_INTERVAL_S = 5  # between lines, where stderr is a file


class _Progress(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self.status = self.console.status("Working")
        self._printed_at = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if getattr(record, "is_step", False):
            self.console.print(message)
            self.status.update("Working")
        elif self.console.is_terminal:
            self.status.update(Text(message))
        elif time.monotonic() - self._printed_at > _LOG_INTERVAL_S:
            self._printed_at = time.monotonic()
            self.console.print(f"  {message}")


@contextmanager
def showing_progress() -> Iterator[logging.Logger]:
    logger, handler = logging.getLogger("hw"), _Progress()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with handler.status:
            yield logger
    finally:
        logger.removeHandler(handler)
