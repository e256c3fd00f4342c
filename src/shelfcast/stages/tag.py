"""The stage that describes each item."""

from shelfcast.panel import read_panel
from shelfcast.prepare.diagnostics import diagnose
from shelfcast.prepare.outliers import find_outliers
from shelfcast.prepare.tags import tag as tags_of
from shelfcast.quality import schemas
from shelfcast.runs.folder import RunFolder
from shelfcast.settings.root import Settings
from shelfcast.util.parquet import write_frame


def tag(run: RunFolder, settings: Settings) -> None:
    """Tag demand types and ABC classes, and diagnose each series."""
    panel = read_panel(run.panel)
    if settings.outliers == "replace":
        panel = find_outliers(panel, panel.n_periods).replaced_in(panel)
    write_frame(
        schemas.TAGS.validate(tags_of(panel, settings.tags).join(diagnose(panel))), run.tags
    )
