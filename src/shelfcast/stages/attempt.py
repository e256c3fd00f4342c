"""One attempt at a retrain: its steps, each of which is safe to repeat."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from shelfcast import progress
from shelfcast.cache import key_of, source_hash
from shelfcast.errors import InputError
from shelfcast.files import read_json, remove, write_json
from shelfcast.ingest import redact
from shelfcast.registry import sql_table
from shelfcast.registry.datasets import Datasets
from shelfcast.registry.secrets import without_secrets
from shelfcast.registry.store import Store
from shelfcast.registry.versions import CHAMPION, Versions
from shelfcast.settings import Settings
from shelfcast.settings.presets import PRESETS
from shelfcast.stages import publishing
from shelfcast.stages.carrying import carry
from shelfcast.stages.monitoring import keep_issue, realised_lines
from shelfcast.stages.pipeline import Stage
from shelfcast.stages.pruning import prune
from shelfcast.stages.reading import fitting_period
from shelfcast.stages.recording import record
from shelfcast.stages.stamps import stamp
from shelfcast.stages.summary import summary_lines
from shelfcast.stages.training import check_choices
from shelfcast.stages.workspace import RunState, Workspace
from shelfcast.storage import read_panel
from shelfcast.tables import check_output

log = logging.getLogger(__name__)

_SMALL_PANEL_CELLS = 1500


class Attempt:
    """Takes up the last run if it was cut short, or else starts one. Hold the workspace's lock."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.workspace = settings, Workspace(settings.workspace)
        self.versions = Versions(Store(settings))
        runs = self.workspace.runs()
        if runs and runs[-1][1].status == "unfinished":
            self.run, self.state = runs[-1]
        else:
            self.run, self.state = self.workspace.new_run(), RunState()
        self.name = self.run.root.name
        self.state.simulated, self.state.error = not settings.data.sales, None
        self.state.source_hash = source_hash()
        self._done: set[str] = set()
        self._resumed: list[str] = []
        self._small: bool | None = None

    @contextmanager
    def underway(self) -> Iterator[None]:
        """Refuse bad settings at once, and leave the reason for any failure in the run's state."""
        check_settings(self.settings)
        write_json(self.run.settings, without_secrets(_anchored(self.settings)))
        self.state.write(self.run)
        try:
            yield
        except Exception as error:
            self.state.error = redact(str(error))
            goes_on = fitting_period(error, self.settings) or self.run.challenger.exists()
            if isinstance(error, InputError) and not goes_on:
                self.state.status = "bad input"
            with suppress(OSError):
                self.state.write(self.run)
            raise

    def stage(self, stage: Stage) -> None:
        """Run a stage, unless it has already finished on the same inputs."""
        if stage.name in self._done:
            return
        current = stamp(stage, self.run, self.settings)
        whole = all(getattr(self.run, name).exists() for name in stage.outs)
        if whole and self.state.stamps.get(stage.name) == current:
            self._resumed.append(stage.name)
        else:
            # First, or a kill could leave new outputs under the old stamp.
            if self.state.stamps.pop(stage.name, None):
                self.state.write(self.run)
            with self._timed(stage.name):
                stage.function(self.run, self.settings)
                self.state.stamps[stage.name] = current
        self._done.add(stage.name)

    def carry(self) -> None:
        if "carry" not in self._done:
            carry(self.run, self.settings, self.versions)
            self._done.add("carry")

    def open_registry(self) -> None:
        """Early, since it takes seconds, which the workers spend on their imports anyway."""
        with self._timed("open registry"):
            log.info("The MLflow experiment is %s", self.versions.store.experiment)

    def version_inputs(self) -> None:
        with self._timed("version inputs"):
            self.state.data_hash = Datasets(self.workspace.datasets).add(self.name, self.run.inputs)

    def record(self) -> None:
        results = key_of(sorted(self.state.stamps.items()), self.versions.store.uri)
        if not self.state.registration or self.state.registration.stamp != results:
            with self._timed("record"):
                self.state.registration = record(
                    self.run, self.settings, self.state, self.versions, results
                )

    def publish(self) -> None:
        """Issue the forecast and move the champion. Only this step changes what others see."""
        with self._timed("publish"):
            publishing.publish(self.run, self.settings)
            issues = self.workspace.issues(self.settings.period, simulated=self.state.simulated)
            keep_issue(self.run, self.settings, issues)
            if self.state.registration and self.state.registration.crowned:
                self.versions.promote(self.state.registration.crowned)
            self.state.status = "finished"

    def tidy(self) -> None:
        remove(self.run.inputs)  # DVC has them
        remove(self.run.rejected)  # MLflow has it
        if keep := self.settings.registry.keep_runs:
            prune(self.workspace, self.versions, keep)

    @property
    def is_small(self) -> bool:
        """Whether importing the models' libraries will take longer than fitting them."""
        if self._small is None and "ingest" in self._done:
            self._small = read_panel(self.run.panel).values.size < _SMALL_PANEL_CELLS
        standard = PRESETS["standard"]
        usual_models = set(self.settings.models or ()) <= set(standard["models"])
        few_trials = (self.settings.search.trials or 0) <= standard["search"]["trials"]
        return bool(self._small) and usual_models and few_trials

    @property
    def rejection(self) -> str | None:
        verdict = read_json(self.run.verdict)
        return None if verdict["winner"] == "challenger" else str(verdict["reason"])

    def summary(self) -> list[str]:
        settings = self.settings
        places = {
            title: str(self.workspace.root / path.name)
            for title, path in publishing.outputs(self.run).items()
        }
        if settings.output:
            places["Forecast"] += f" and {settings.output}"
        if settings.publish.url:
            places["SQL table"] = f"{settings.publish.table} in {redact(settings.publish.url)}"
        places["Data checks"] = str(self.run.data_docs / "index.html")
        places["MLflow"] = redact(self.versions.store.uri)
        return [
            *summary_lines(self.run, settings),
            *realised_lines(self.run, settings),
            "",
            *([f"Resumed after: {', '.join(self._resumed)}."] if self._resumed else []),
            self._registry_line(),
            *(f"  {title + ':':13}{place}" for title, place in places.items()),
        ]

    def _registry_line(self) -> str:
        made, champion = self.state.registration, self.versions.aliased(CHAMPION)
        assert made and champion
        start = f"Run {self.name} registered version {made.challenger} of {self.versions.name}"
        if made.crowned == made.challenger:
            return f"{start}, the new champion."
        baseline = ", the baseline" if made.crowned else ""
        return f"{start}, which was rejected. The champion is version {champion.number}{baseline}."

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        progress.announce(name)
        started = time.perf_counter()
        yield
        self.state.seconds[name] = round(time.perf_counter() - started, 2)
        self.state.write(self.run)
        log.info("%s: %s took %.1f s", self.name, name, self.state.seconds[name])


def check_settings(settings: Settings) -> None:
    """Refuse what is sure to fail, before any slow work."""
    workspace = Workspace(settings.workspace)
    if settings.output:
        check_output(settings.output)
    sql_table.check_url(settings.publish)
    check_choices(workspace.new_run(), settings)
    if not settings.data.sales and any(not state.simulated for _, state in workspace.finished()):
        raise InputError(
            "No sales were named, and the sample must not replace the champion in "
            f"{workspace.root}. Name the sales, or choose another --workspace."
        )


def _anchored(settings: Settings) -> Settings:
    """The one file that a reproduction reads in place must be found from any folder."""
    if not (learner := settings.select.fforma_learner):
        return settings
    select = settings.select.model_copy(update={"fforma_learner": str(Path(learner).resolve())})
    return settings.model_copy(update={"select": select})
