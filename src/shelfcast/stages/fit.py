"""The stage that trains the final models."""

from shelfcast.panel import read_panel
from shelfcast.recipe import Recipe
from shelfcast.runs.folder import RunFolder
from shelfcast.serving.forecaster import fit_and_predict
from shelfcast.settings.root import Settings


def fit(run: RunFolder, settings: Settings) -> None:
    """Fit the winning recipe on all the data."""
    recipe, panel = Recipe.read(run.recipe), read_panel(run.panel)
    fit_and_predict(recipe, panel, run.cache, save=run.forecaster).write(run.prediction)
