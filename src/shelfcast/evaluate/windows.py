"""Where the backtest cuts the history."""

from dataclasses import dataclass

import numpy as np

from shelfcast.panel import Panel


@dataclass(frozen=True)
class Windows:
    """Each window learns from all before its origin and scores `span` periods. The last audits."""

    origins: tuple[int, ...]
    span: int

    @property
    def validation(self) -> tuple[int, ...]:
        return self.origins[:-1]

    @property
    def audit(self) -> int:
        return self.origins[-1]

    def actual(self, panel: Panel, origin: int, horizon: int) -> np.ndarray:
        """Raw sales in one window, padded with NaN where it is shorter than the horizon."""
        sold = panel.values[:, origin : origin + self.span]
        return np.pad(sold, ((0, 0), (0, horizon - sold.shape[1])), constant_values=np.nan)


def lay_windows(n_periods: int, horizon: int, count: int, year: int = 0) -> Windows:
    """Up to `count` windows that end with the history and leave its first third to learn from.

    Given a `year`, the first moves back to a year before the forecast, if it has another behind it.
    The latest periods alone would favour flat models just before a season opens.
    """
    span = min(horizon, max(n_periods // 3, 1))
    earlier = [n_periods - back * span for back in range(count, 1, -1)]
    kept = [origin for origin in earlier if origin >= max(n_periods // 3, 1)]
    if len(kept) > 1 and 0 < year <= n_periods - year < kept[0]:
        kept[0] = n_periods - year
    return Windows((*kept, n_periods - span), span)


def shortfalls(windows: Windows, horizon: int, count: int) -> list[str]:
    """What a short history cost, in words."""
    if windows.audit == 0:
        return ["One period of history is too little to backtest: accuracy is unknown."]
    notices = []
    if len(windows.origins) < count:
        notices.append(
            f"The history allows {len(windows.origins)} of the {count} backtest windows."
        )
    if not windows.validation:
        notices.append("No window is left for tuning or selection: the audit uses fixed weights.")
    if windows.span < horizon:
        notices.append(f"Only the first {windows.span} of the {horizon} steps could be backtested.")
    return notices
