"""What the result tables share."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hw_model.instance import Network, Siting


def plan_id(weight: float) -> str:
    return f"w{np.format_float_positional(weight, trim='-')}"


def as_json(siting: Siting | None, network: Network) -> str | None:
    if siting is None:
        return None
    return json.dumps([site.id for site in network.facilities if site.id in siting], ensure_ascii=False)


def typed_table(rows: Iterable[Mapping[str, Any]], **dtypes: Any) -> pd.DataFrame:
    """A table whose columns and types are there even if it has no rows."""
    return pd.DataFrame(list(rows), columns=list(dtypes)).astype(dtypes)
