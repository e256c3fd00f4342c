"""The stages in order, with what each reads and writes. Every driver goes by this table."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from shelfcast.settings import Settings
from shelfcast.stages.folder import RunFolder


@dataclass(frozen=True)
class Stage:
    """`params` are keys of the settings. `deps` and `outs` are attributes of `RunFolder`."""

    name: str
    module: str
    params: tuple[str, ...]
    deps: tuple[str, ...]
    outs: tuple[str, ...]

    @property
    def function(self) -> Callable[[RunFolder, Settings], None]:
        """Imported on demand, so that a stage loads only its own libraries."""
        found: Callable[[RunFolder, Settings], None]
        found = getattr(import_module(f"shelfcast.stages.{self.module}"), self.name)
        return found


_FITTING = (
    "horizon",
    "preset",
    "models",
    "hyperparameters",
    "custom_models",
    "seed",
    "compute",
    "repair",
    "tags",
    "policy.class_c",
    "policy.costly_items",
    "policy.routing",
)
_METRIC = ("select.metric", "select.under_weight")

STAGES = (
    Stage(
        "ingest",
        "reading",
        params=("period", "horizon", "as_of", "data"),
        deps=(),
        outs=("inputs", "panel", "ingest_report", "rejects"),
    ),
    Stage(
        "check",
        "reading",
        params=("quality",),
        deps=("panel", "ingest_report", "last_panel"),
        outs=("quality_report", "data_docs"),
    ),
    Stage("tag", "reading", params=("tags",), deps=("panel",), outs=("tags",)),
    Stage("monitor", "monitoring", params=(), deps=("panel", "issued"), outs=("realised",)),
    Stage(
        "repair",
        "training",
        params=(*_FITTING, *_METRIC, "backtest", "policy.full_every"),
        deps=("panel", "last_carryover"),
        outs=("agenda", "repairs"),
    ),
    Stage(
        "search",
        "training",
        params=(*_FITTING, *_METRIC, "search"),
        deps=("panel", "agenda"),
        outs=("tuned", "trials", "trial_winners"),
    ),
    Stage(
        "backtest",
        "training",
        params=(*_FITTING, "select.strategy"),
        deps=("panel", "agenda", "tuned"),
        outs=("backtest", "model_logs"),
    ),
    Stage(
        "select",
        "training",
        params=(*_FITTING, "policy.error_limit", "backtest", "search", "select"),
        deps=("panel", "agenda", "tuned", "backtest"),
        outs=("challenger", "carryover", "audit", "item_errors", "selection_report"),
    ),
    Stage(
        "compare",
        "comparing",
        params=("select",),
        deps=(
            "backtest",
            "audit",
            "challenger",
            "model_logs",
            "selection_report",
            "tags",
            "trials",
            "trial_winners",
        ),
        outs=("tables", "metrics"),
    ),
    Stage(
        "gate",
        "issuing",
        params=("gate", *_METRIC),
        deps=(
            "panel",
            "agenda",
            "backtest",
            "audit",
            "challenger",
            "selection_report",
            "champion_recipe",
        ),
        outs=("verdict", "recipe"),
    ),
    Stage("fit", "issuing", params=(), deps=("panel", "recipe"), outs=("forecaster", "prediction")),
    Stage(
        "forecast",
        "issuing",
        params=("quantiles", "totals", "policy.error_limit"),
        deps=("prediction", "item_errors"),
        outs=("forecast", "totals"),
    ),
    Stage(
        "plan",
        "planning",
        params=("plan",),
        deps=("panel", "ingest_report", "forecaster", "prediction"),
        outs=("plan", "plan_notes"),
    ),
    Stage(
        "report",
        "reporting",
        params=("report", "tags", "select.metric", "policy.error_limit", "plan.review"),
        deps=(
            *("panel", "ingest_report", "quality_report", "tags", "repairs"),
            *("model_logs", "audit", "item_errors", "selection_report", "tables", "verdict"),
            *("prediction", "plan", "plan_notes", "issued", "realised", "simulation"),
        ),
        outs=("report",),
    ),
)
