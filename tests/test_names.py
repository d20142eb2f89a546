import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_two_classes_share_a_name():
    source = "\n".join(path.read_text("utf-8") for path in ROOT.glob("hw_*/**/*.py"))
    counts = Counter(re.findall(r"^class _?(\w+)", source, re.M))
    assert len(counts) > 50
    assert [name for name, count in counts.items() if count > 1] == []
