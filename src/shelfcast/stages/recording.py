"""Putting a run, and the models that it made, into MLflow."""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from shelfcast.recipe import Recipe
from shelfcast.registry import bundle, pyfunc
from shelfcast.registry.gate import Verdict
from shelfcast.registry.tracking import Runs
from shelfcast.registry.versions import CHALLENGER, Versions
from shelfcast.select.forecaster import fit_and_predict
from shelfcast.settings import Settings
from shelfcast.stages.entries import model_entries, run_entry
from shelfcast.stages.folder import RunFolder
from shelfcast.stages.publishing import outputs
from shelfcast.stages.workspace import Registration, RunState
from shelfcast.storage import read_panel


def record(
    run: RunFolder, settings: Settings, state: RunState, versions: Versions, stamp: str
) -> Registration:
    """Log the run and register its challenger. The champion is not touched yet."""
    verdict = Verdict.model_validate_json(run.verdict.read_bytes())
    if not verdict.promoted:
        challenger = Recipe.read(run.challenger)
        fit_and_predict(challenger, read_panel(run.panel), run.cache, save=run.rejected)

    runs = Runs(versions.store)
    runs.abandon(run.root.name)
    run_id = runs.start(run_entry(run, settings, state))
    runs.add_children(run_id, model_entries(run, settings))
    runs.attach(run_id, _artifacts(run))

    def register(artifact: str, fit: Path, decision: str) -> int:
        tags = {"decision": decision, **_version_tags(run, state, verdict)}
        with tempfile.TemporaryDirectory(dir=run.root) as scratch:
            packed, model = Path(scratch, bundle.NAME), Path(scratch, artifact)
            bundle.write_bundle(packed, fit, run.carryover, settings, _untrusted(run, settings))
            pyfunc.save_model(packed, model)
            return versions.register(run_id, artifact, model, tags)

    crowned = None
    if verdict.promoted:
        number = crowned = register("model", run.forecaster, "promoted")
    else:
        number = register("model", run.rejected, "rejected")
        if not _has_champion(run, settings):
            crowned = register("baseline", run.forecaster, "baseline")
    versions.point(CHALLENGER, number)
    runs.end(run_id)
    return Registration(mlflow_run=run_id, challenger=number, crowned=crowned, stamp=stamp)


def _has_champion(run: RunFolder, settings: Settings) -> bool:
    """Whether there is one for these items and this period. If not, the baseline stands in."""
    recipe = run.champion_recipe
    return recipe.exists() and Recipe.read(recipe).settings["period"] == settings.period


def _artifacts(run: RunFolder) -> list[Path]:
    evidence = (run.settings, run.ingest_report, run.quality_report, run.data_docs, run.realised)
    choices = (run.tables, run.tuned, run.audit, run.verdict, run.recipe)
    return [path for path in (*evidence, *choices, *outputs(run).values()) if path.exists()]


def _version_tags(run: RunFolder, state: RunState, verdict: Verdict) -> dict[str, Any]:
    gate = verdict.model_dump(exclude={"losses"}) | verdict.losses
    return {
        "run": run.root.name,
        "origin": Recipe.read(run.challenger).seen_before,
        "data_hash": state.data_hash,
        "simulated": state.simulated,
        **{f"gate.{key}": value for key, value in gate.items()},
    }


def _untrusted(run: RunFolder, settings: Settings) -> list[str] | None:
    if settings.policy.error_limit is None:
        return None
    errors = pd.read_parquet(run.item_errors)
    return list(errors.index[errors["untrusted"]])
