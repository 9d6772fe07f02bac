"""Reading the papers' printed numbers, which ship with the package."""

from importlib.resources import files
from typing import Any

import pandas as pd


def read_table(paper: str, name: str, **options: Any) -> pd.DataFrame:
    with files("critlib.papers").joinpath("data", paper, f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, **options)
