"""The stage that repairs spikes."""

import numpy as np

from shelfcast.fitting.runner import ModelRunner
from shelfcast.panel import read_panel
from shelfcast.prepare.training_data import training_data, with_repair
from shelfcast.quality import schemas
from shelfcast.runs.folder import RunFolder
from shelfcast.runs.warm_start import TrainingPlan
from shelfcast.search.repair_choice import segments_to_repair
from shelfcast.settings.root import Settings
from shelfcast.util.tables import write_table


def repair(run: RunFolder, settings: Settings) -> None:
    """Choose the segments to repair, which completes the training plan, and list the moves."""
    panel, plan = read_panel(run.panel), TrainingPlan.read(run.split)
    if plan.full:
        repaired = segments_to_repair(panel, plan.windows, ModelRunner.of(settings, run.cache))
        plan = plan.model_copy(update={"repaired": repaired})
    concerned = panel if plan.repaired else panel.take(np.arange(0))  # tagging takes time
    now = training_data(concerned, panel.n_periods, settings.horizon, settings)
    _, moves = with_repair(now, plan.repaired, settings, run.cache)
    write_table(schemas.REPAIRS.validate(moves), run.repairs)
    plan.write(run.training_plan)
