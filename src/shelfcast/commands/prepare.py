"""The sales as the models would get them."""

import numpy as np
import pandas as pd

from shelfcast.panel import Panel
from shelfcast.prediction import key_columns
from shelfcast.prepare.spikes import repair
from shelfcast.settings.root import Settings
from shelfcast.util.cache import Cache


def prepared_table(panel: Panel, settings: Settings) -> pd.DataFrame:
    """Each item's sales from its launch on, beside what spike repair would make of them."""
    repaired = panel.values
    if settings.repair.apply != "never":
        repaired = repair(panel, settings.repair, Cache()).values
    rows, columns = np.nonzero(np.logical_or.accumulate(~np.isnan(panel.values), axis=1))
    return pd.DataFrame(
        {
            "item": panel.codes[rows],
            "date": panel.dates[columns],
            "quantity": panel.values[rows, columns],
            "repaired": repaired[rows, columns],
            **key_columns(
                panel.items[list(panel.keys)], rows, ("item", "date", "quantity", "repaired")
            ),
        }
    )
