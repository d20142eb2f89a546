import re
import time

from hw_pipeline.commands.progress import showing_progress


class Status(str):
    share_done, seconds_left = 0.4, 600.0


def report(capsys):
    with showing_progress() as log:
        log.info(Status("Open [north], gap 1.2%"))
        time.sleep(0.3)  # for the screen to be drawn
        log.info("plans done", extra={"is_step": True})
    return capsys.readouterr().err


def test_a_terminal_shows_the_plan_above_a_bar_with_the_time_left(capsys, monkeypatch):
    for name, value in {"TTY_COMPATIBLE": "1", "TERM": "xterm", "NO_COLOR": "1"}.items():
        monkeypatch.setenv(name, value)
    screen = re.sub(r"\x1b\[[\d;?]*\w", "", report(capsys))
    assert re.search(r"Open \[north\], gap 1\.2% *\n━{12} +40% done, about 10 min left", screen)
    assert "━" not in screen.partition("plans done")[2]


def test_a_file_gets_plain_lines(capsys):
    assert report(capsys) == "  Open [north], gap 1.2% (40% done, about 10 min left)\nplans done\n"
