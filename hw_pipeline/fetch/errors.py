"""How a download fails."""

from hw_pipeline.problems import RunError


class DownloadError(RunError):
    """A file could not be fetched whole. The one that it would have replaced is untouched."""


class TransientError(Exception):
    """One try failed in a way that the next may not."""

    def __init__(self, reason: str, remedy: str = "Try again later.", wait_s: float = 0) -> None:
        super().__init__(reason)
        self.remedy = remedy
        self.wait_s = wait_s  # the least that the server asks for
