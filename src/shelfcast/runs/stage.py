"""What a stage is: a function of a run's folder and the settings, with what it reads and writes."""

from collections.abc import Callable
from dataclasses import dataclass

from shelfcast.panel import read_period
from shelfcast.runs.folder import Place, RunFolder
from shelfcast.runs.warm_start import TrainingPlan
from shelfcast.settings.root import Settings
from shelfcast.util import memory
from shelfcast.util.files import link


@dataclass(frozen=True)
class Stage:
    """`params` are keys of the settings.

    A stage with no `outs` acts on the workspace, the registry or the outside. It is never skipped,
    and only the flow runs it.
    """

    function: Callable[[RunFolder, Settings], None]
    params: tuple[str, ...] = ()
    deps: tuple[Place, ...] = ()
    outs: tuple[Place, ...] = ()
    contest: bool = False
    """Whether a routine run takes its outputs from the champion's contest instead."""

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def reads_sales(self) -> bool:
        return RunFolder.panel in self.outs

    def is_reused(self, run: RunFolder) -> bool:
        return self.contest and not TrainingPlan.read(run.split).full

    def __call__(self, run: RunFolder, settings: Settings) -> None:
        if not self.is_reused(run):
            self.function(run, settings if self.reads_sales else as_ingested(run, settings))
            memory.release()
            return
        for place in self.outs:
            if (earlier := run.champion_contest / place.relative).exists():
                link(earlier, run.root / place.relative)


def as_ingested(run: RunFolder, settings: Settings) -> Settings:
    """The settings with the period that ingest settled on."""
    return settings.model_copy(update={"period": read_period(run.panel)})
