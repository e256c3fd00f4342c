"""What each item's history says about it: demand type, ABC class, scale and noise."""

import numpy as np
import pandas as pd

from shelfcast.models.demand import adi_cv2, demand_types
from shelfcast.models.features.running import over_chunks
from shelfcast.panel import Panel
from shelfcast.settings.training import TagSettings
from shelfcast.util.arrays import carried_forward, ratio, row_mean, shifted

_SMOOTHING = 0.25
_HALF_LIFE = {"day": 90, "week": 26, "month": 12}
_PRIOR_WEEKS = 0.5
_DORMANT_INTERVALS = 8


def tag(panel: Panel, settings: TagSettings, ordinary: Panel | None = None) -> pd.DataFrame:
    """A row an item. Metrics and quantiles need nothing of the history beyond these columns.

    Recent behaviour is read from `ordinary`, the sales without the effects of events.
    """
    recent = ordinary or panel
    parts = over_chunks(lambda rows: _own(panel.take(rows), recent.take(rows), settings), panel)
    tags = pd.concat(parts)
    value = np.nansum(panel.values[:, -panel.calendar.year :], axis=1) * unit_values(panel)
    tags.insert(1, "abc_class", _abc_classes(panel, value, settings))
    tags.insert(2, "value", value)
    return tags


def _own(panel: Panel, ordinary: Panel, settings: TagSettings) -> pd.DataFrame:
    """The tags that do not depend on other items."""
    values = panel.values
    adi, cv2 = adi_cv2(values)
    types = demand_types(values, settings.adi_limit, settings.cv2_limit, settings.min_periods)
    columns = {
        "demand_type": types.astype(object),
        "adi": adi,
        "cv2": cv2,
        **_naive_errors(values),
        **_recent_behaviour(ordinary),
        "ceiling": _ceiling(panel),
        "whole": ~(np.floor(values) < values).any(axis=1),
    }
    return pd.DataFrame(columns, index=panel.codes)


def by_step(ordinary: Panel, tags: pd.DataFrame, factors: np.ndarray) -> pd.DataFrame:
    """`level:STEP` and `chance:STEP`: those two tags on each step's weekday and with its events."""
    steps = np.arange(factors.shape[1])
    level, chance = (
        np.tile(tags[[name]].to_numpy(float), len(steps)) for name in ("level", "chance")
    )
    if ordinary.calendar.period == "day":
        level = _weekday_means(ordinary.values, level[:, :1])[:, steps % 7]
        sold = np.where(np.isnan(ordinary.values), np.nan, ordinary.values > 0)
        chance = _weekday_means(sold, chance[:, :1])[:, steps % 7]
    # An event that lowers demand may as well have shut the shop.
    chance = chance * np.minimum(2 * factors, 1)
    names = [f"{name}:{step}" for name in ("level", "chance") for step in steps]
    return pd.DataFrame(np.hstack([level * factors, chance]), tags.index, names)


def _weekday_means(values: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """Items x the next seven days: the recent mean on that weekday, drawn towards the overall."""
    padded = np.pad(values, ((0, 0), (-values.shape[1] % 7, 0)), constant_values=np.nan)
    weeks = padded.reshape(len(values), -1, 7)[:, -52:]
    weights = 0.5 ** (7 * np.arange(weeks.shape[1])[::-1, None] / _HALF_LIFE["day"])
    total, count = np.nansum(weeks * weights, axis=1), (~np.isnan(weeks) * weights).sum(axis=1)
    return np.asarray((total + _PRIOR_WEEKS * overall) / (count + _PRIOR_WEEKS))


def unit_values(panel: Panel) -> np.ndarray:
    """Each item's price, or the median price if it has none. Without any prices, ones."""
    if "price" in panel.known:
        price = pd.Series(row_mean(panel.known["price"][:, : panel.n_periods]))
    else:
        price = panel.items.get("price", pd.Series(dtype=float))
    if not (price > 0).any():
        return np.ones(panel.n_items)
    return np.asarray(price.fillna(price.median()).clip(lower=0).to_numpy(float))


def _abc_classes(panel: Panel, value: np.ndarray, settings: TagSettings) -> np.ndarray:
    order = np.argsort(-value, kind="stable")
    # The share that comes before an item decides, so the one that crosses 80% is still an A.
    before = np.empty(len(value))
    before[order] = ratio(np.cumsum(value[order]) - value[order], value.sum(), otherwise=1.0)
    limits = [before < settings.a_share, before < settings.a_share + settings.b_share]
    classes = np.select(limits, ["A", "B"], "C").astype(object)
    if "abc_class" not in panel.items:
        return classes
    given = panel.items["abc_class"].astype(str).str.strip().str.upper()
    return np.where(given.isin(["A", "B", "C"]), given, classes)


def _naive_errors(values: np.ndarray) -> dict[str, np.ndarray]:
    """The naive forecast, and the size of its one-step errors since the first sale."""
    previous = carried_forward(values)
    selling = np.logical_or.accumulate(values > 0, axis=1)
    change = np.where(selling[:, :-1], values[:, 1:] - previous[:, :-1], np.nan)
    return {
        "last": previous[:, -1] if values.size else np.zeros(len(values)),
        "scale": np.sqrt(row_mean(change**2)),
        "abs_scale": row_mean(np.abs(change)),
    }


def _recent_behaviour(panel: Panel) -> dict[str, np.ndarray]:
    """Recent level, chance of any demand, and the noise that level and season leave."""
    calendar = panel.calendar
    values = panel.values[:, -3 * calendar.year :]
    weights = 0.5 ** (np.arange(values.shape[1])[::-1] / _HALF_LIFE[calendar.period])
    selling = np.logical_or.accumulate(values > 0, axis=1)
    values = np.where(selling | ~selling.any(axis=1, keepdims=True), values, np.nan)

    errors = _smoothing_errors(values)
    plain = row_mean(errors**2, weights)
    seasonal = errors - shifted(errors, calendar.season)
    comparable = (~np.isnan(seasonal)).sum(axis=1) >= 6
    variance = np.where(comparable, np.fmin(plain, row_mean(seasonal**2, weights)), plain)
    return {
        "level": row_mean(values, weights),
        "chance": row_mean(np.where(np.isnan(values), np.nan, values > 0), weights),
        "noise": np.sqrt(variance),
    }


def _ceiling(panel: Panel) -> np.ndarray:
    """For an item that has stopped selling, one typical sale over its silence; else NaN.

    A segment's weights suit its living items, and some models never forget. The silence must be
    over a year, so that it is no off-season, and many times the item's usual interval.
    """
    values = panel.values
    sold, observed = values > 0, ~np.isnan(values)
    after_last_sale = ~np.logical_or.accumulate(sold[:, ::-1], axis=1)[:, ::-1]
    silence = (observed & after_last_sale).sum(axis=1)
    interval = ratio(observed.sum(axis=1) - silence, sold.sum(axis=1))
    dormant = (silence > panel.calendar.year) & (silence > _DORMANT_INTERVALS * interval)
    return np.where(dormant, ratio(row_mean(values, sold), silence), np.nan)


def _smoothing_errors(values: np.ndarray) -> np.ndarray:
    errors = np.empty(values.shape[::-1])
    level = np.full(len(values), np.nan)
    for period, observed in enumerate(np.ascontiguousarray(values.T)):
        errors[period] = observed - level
        level = np.where(
            np.isnan(level), observed, level + _SMOOTHING * np.nan_to_num(errors[period])
        )
    return errors.T
