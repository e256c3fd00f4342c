"""An item that is forecast on its own is pooled with the items that it was trained among."""

import numpy as np
import pandas as pd

from shelfcast.panel import Panel


def with_training_pool(panel: Panel, trained: Panel, horizon: int) -> Panel:
    """The panel with the trained items that it lacks, if they are known as far as it is."""
    absent = ~trained.codes.isin(panel.codes)
    ahead = min((x.shape[1] - trained.n_periods for x in trained.known.values()), default=horizon)
    in_step = trained.future_dates(1).equals(panel.future_dates(1))
    if not (absent.any() and in_step and ahead >= horizon):
        return panel
    parts = (panel, trained.take(absent))
    longest = max(parts, key=lambda part: part.n_periods)

    def aligned(part: Panel, array: np.ndarray, beyond: int = 0) -> np.ndarray:
        before = ((0, 0), (longest.n_periods - part.n_periods, 0))
        return np.pad(array[:, : part.n_periods + beyond], before, constant_values=np.nan)

    together = Panel(
        np.vstack([aligned(part, part.values) for part in parts]),
        longest.calendar,
        pd.concat([part.items for part in parts]),
        {n: np.vstack([aligned(p, p.known[n], horizon) for p in parts]) for n in panel.known},
    )
    # In the trained order, so that the same items are sampled.
    return together.take(np.argsort(trained.codes.get_indexer(together.codes), kind="stable"))
