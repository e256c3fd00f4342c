"""Where one run keeps its files."""

from dataclasses import dataclass
from pathlib import Path

from shelfcast.cache import Cache


class _Place:
    """A path under the run's root."""

    def __init__(self, relative: str) -> None:
        self.relative = relative

    def __get__(self, run: "RunFolder", owner: type) -> Path:
        return run.root / self.relative


@dataclass(frozen=True)
class RunFolder:
    """Stages read and write only under `root`. `workspace` holds caches, which change no result."""

    root: Path
    workspace: Path

    # Laid down before the first stage, from what earlier runs left. A first run has none of them.
    carried = _Place("carried")
    last_panel = _Place("carried/panel")
    last_carryover = _Place("carried/carryover.json")
    champion_recipe = _Place("carried/champion.json")
    simulation = _Place("carried/simulation.json")
    issued = _Place("carried/issued.parquet")

    inputs = _Place("data/interim/inputs")
    panel = _Place("data/interim/panel")
    ingest_report = _Place("reports/ingest.json")
    rejects = _Place("reports/rejects.csv")

    quality_report = _Place("reports/quality.json")
    data_docs = _Place("reports/data_docs")

    tags = _Place("data/interim/tags.parquet")

    realised = _Place("reports/realised.csv")

    agenda = _Place("data/interim/agenda.json")
    repairs = _Place("reports/repairs.csv")

    tuned = _Place("models/tuned.json")
    trials = _Place("data/interim/trials.parquet")
    trial_winners = _Place("data/interim/trial_winners.parquet")

    backtest = _Place("data/interim/backtest")
    model_logs = _Place("reports/models.json")

    challenger = _Place("models/challenger.json")
    carryover = _Place("models/carryover.json")
    audit = _Place("data/interim/audit")
    item_errors = _Place("data/interim/item_errors.parquet")
    selection_report = _Place("reports/selection.json")

    tables = _Place("reports/tables")
    metrics = _Place("reports/metrics.json")

    verdict = _Place("reports/verdict.json")
    recipe = _Place("models/recipe.json")

    forecaster = _Place("models/forecaster")
    prediction = _Place("data/interim/prediction")

    forecast = _Place("data/processed/forecast.csv")
    totals = _Place("data/processed/totals.csv")

    plan = _Place("data/processed/plan.csv")
    plan_notes = _Place("reports/plan.json")

    report = _Place("reports/report.html")

    # Kept by the flow, outside the stages.
    settings = _Place("settings.json")
    state = _Place("state.json")
    rejected = _Place("models/rejected")

    @property
    def cache(self) -> Cache:
        return Cache(self.workspace.resolve() / "cache")

    @property
    def studies(self) -> Path:
        return self.workspace / "studies"
