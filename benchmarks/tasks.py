"""Hold-out tasks: folders with sales.parquet, truth.parquet, task.json and maybe future.parquet.

The peers' environment imports this too, so it needs nothing of Shelfcast.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd


@dataclass(frozen=True)
class Task:
    folder: Path
    period: str
    horizon: int
    static: list[str]
    known: list[str]
    past: list[str]
    """The in-stock flag, if there is one."""
    holidays: str | None = None

    @classmethod
    def read(cls, folder: Path) -> "Task":
        return cls(folder.resolve(), **json.loads((folder / "task.json").read_text()))

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def sales(self) -> Path:
        return self.folder / "sales.parquet"

    @property
    def future(self) -> Path | None:
        return self.folder / "future.parquet" if self.known else None

    def params(self) -> dict[str, object]:
        """The task as keys of params.yaml, apart from its files."""
        return {
            "period": self.period,
            "horizon": self.horizon,
            "data.static": self.static,
            "data.known": self.known,
            "data.holidays": self.holidays,
            "data.in_stock": self.past[0] if self.past else None,
        }

    def params_with_files(self) -> dict[str, object]:
        future = str(self.future) if self.future else None
        return self.params() | {"data.sales": [str(self.sales)], "data.future": future}


def find_tasks(folder: Path, names: list[str] | None = None) -> list[Task]:
    folders = [folder / name for name in names or ()]
    return [
        Task.read(each) for each in folders or sorted(p.parent for p in folder.glob("*/task.json"))
    ]


def markdown(table: pd.DataFrame, digits: int = 3) -> str:
    cells = table.map(lambda value: "" if pd.isna(value) else f"{value:.{digits}f}")
    rows = [["", *table.columns], ["---"] * (table.shape[1] + 1), *cells.reset_index().to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
