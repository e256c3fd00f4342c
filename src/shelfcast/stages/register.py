"""The stage that puts a run, and the models that it made, into MLflow."""

import tempfile
from pathlib import Path
from typing import Any

from shelfcast.ops.gate import Verdict
from shelfcast.panel import read_panel
from shelfcast.prediction import Prediction
from shelfcast.recipe import Recipe
from shelfcast.registry import pyfunc
from shelfcast.registry.store import Store
from shelfcast.registry.tracking import Runs
from shelfcast.registry.versions import CHALLENGER, Versions
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.records import model_records, run_record
from shelfcast.runs.results import untrusted_items
from shelfcast.runs.warm_start import TrainingPlan
from shelfcast.runs.workspace import Registration, RunState
from shelfcast.serving import bundle
from shelfcast.serving.forecaster import fit_and_predict
from shelfcast.settings import Settings
from shelfcast.util.cache import key_of


def register(run: RunFolder, settings: Settings) -> None:
    """Log the run and register its challenger, once. The champion is not touched yet."""
    versions = Versions(Store(settings))
    with RunState.editing(run) as state:
        results = key_of(sorted(state.fingerprints.items()), versions.store.uri)
        if not state.registration or state.registration.fingerprint != results:
            state.registration = _registration(run, settings, state, versions, results)


def _registration(
    run: RunFolder, settings: Settings, state: RunState, versions: Versions, fingerprint: str
) -> Registration:
    verdict = Verdict.model_validate_json(run.verdict.read_bytes())
    contest, won = TrainingPlan.read(run.training_plan).full, verdict.winner == "challenger"
    if contest and not won:
        challenger = Recipe.read(run.challenger)
        fit_and_predict(challenger, read_panel(run.panel), run.cache, save=run.rejected)

    runs = Runs(versions.store)
    runs.abandon(run.root.name)
    run_id = runs.start(run_record(run, settings, state))
    runs.add_children(run_id, model_records(run, settings) if contest else ())
    runs.attach(run_id, _artifacts(run))

    def add_version(artifact: str, fit: Path, decision: str) -> int:
        tags = {"decision": decision, **_version_tags(run, state, verdict)}
        with tempfile.TemporaryDirectory(dir=run.root) as scratch:
            packed, model = Path(scratch, bundle.NAME), Path(scratch, artifact)
            bundle.write_bundle(packed, fit, settings, untrusted_items(run, settings))
            pyfunc.save_model(packed, model)
            return versions.register(run_id, artifact, model, tags)

    decision = "backfill" if state.backfill else verdict.decision
    number = add_version("model", run.rejected if contest and not won else run.forecaster, decision)
    promoted = number if decision == "promoted" else None
    if decision == "rejected" and not _has_champion(run, settings):
        promoted = add_version("baseline", run.forecaster, "baseline")
    if not state.backfill:
        versions.point(CHALLENGER, number)
    runs.end(run_id)
    return Registration(
        mlflow_run=run_id,
        challenger=number,
        promoted=promoted,
        decision=decision,
        fingerprint=fingerprint,
    )


def _has_champion(run: RunFolder, settings: Settings) -> bool:
    """Whether there is one for these items and this period. If not, the baseline stands in."""
    recipe = run.champion_recipe
    return recipe.exists() and Recipe.read(recipe).settings["period"] == settings.period


def _artifacts(run: RunFolder) -> list[Path]:
    evidence = (run.settings, run.ingest_report, run.quality_report, run.data_docs, run.realised)
    choices = (run.tables, run.tuned, run.audit, run.verdict, run.recipe)
    return [path for path in (*evidence, *choices, *run.outputs.values()) if path.exists()]


def _version_tags(run: RunFolder, state: RunState, verdict: Verdict) -> dict[str, Any]:
    gate = verdict.model_dump(exclude={"losses"}) | verdict.losses
    return {
        "run": run.root.name,
        "origin": Prediction.read(run.prediction).calendar.start,
        "chosen": Recipe.read(run.challenger).seen_before,
        "data_hash": state.data_hash,
        "simulated": state.simulated,
        **{f"gate.{key}": value for key, value in gate.items()},
    }
