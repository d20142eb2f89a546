"""Files that stand at the top of a checkout, and inside the package in a wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

SQL = _ROOT / "sql"
DAGSTER_YAML = _ROOT / "dagster.yaml"
