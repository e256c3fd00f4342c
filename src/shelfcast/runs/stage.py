"""What a stage is: a function of a run's folder and the settings, with what it reads and writes."""

from collections.abc import Callable
from dataclasses import dataclass

from shelfcast.panel import read_period
from shelfcast.runs.folder import Place, RunFolder
from shelfcast.settings.root import Settings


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

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def reads_sales(self) -> bool:
        return RunFolder.panel in self.outs

    def __call__(self, run: RunFolder, settings: Settings) -> None:
        self.function(run, settings if self.reads_sales else as_ingested(run, settings))


def as_ingested(run: RunFolder, settings: Settings) -> Settings:
    """The settings with the period that ingest settled on."""
    return settings.model_copy(update={"period": read_period(run.panel)})
