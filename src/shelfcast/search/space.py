"""Search spaces, and the designs that cover them."""

import itertools
import math
from typing import Any

import numpy as np

from shelfcast.errors import InputError
from shelfcast.fitting.runner import ModelRunner
from shelfcast.model import Choice, Params, Range, Space, Value
from shelfcast.util.arrays import seeded_subset


def space_of(name: str, runner: ModelRunner) -> Space:
    """A model's own space with the user's changes, less the hyperparameters that they fixed."""
    settings = runner.settings
    space = dict(runner.build(name).traits.space)
    for key, given in settings.search.spaces.get(name, {}).items():
        space[key] = dimension = _dimension(given, f"search.spaces.{name}.{key}")
        for value in _points(dimension, 2):
            runner.build(name, {key: value})  # refuses unknown names and bad values
    fixed = settings.hyperparameters.get(name, {})
    return {key: dimension for key, dimension in space.items() if key not in fixed}


def latin_hypercube(space: Space, size: int, seed: int) -> list[Params]:
    """`size` trials, each in its own 1/size slice of every dimension."""
    from scipy.stats import qmc

    if not size:
        return []
    design = qmc.LatinHypercube(len(space), seed=seed).random(size)
    # A slice can straddle two options; its centre shares the options out evenly.
    centres = (np.floor(design * size) + 0.5) / size
    return [
        {
            key: _at(dimension, (spread if _continuous(dimension) else centre)[column])
            for column, (key, dimension) in enumerate(space.items())
        }
        for spread, centre in zip(design, centres, strict=True)
    ]


def grid(space: Space, size: int, seed: int) -> list[Params]:
    """Every choice crossed with evenly spaced numbers; a seeded subset if that exceeds `size`."""
    ranges = sum(isinstance(dimension, Range) for dimension in space.values())
    choices = math.prod(len(d.options) for d in space.values() if isinstance(d, Choice))
    steps = max(int((size / choices) ** (1 / max(ranges, 1)) + 1e-9), 2)
    points = list(itertools.product(*(_points(dimension, steps) for dimension in space.values())))
    return [
        dict(zip(space, points[at], strict=True)) for at in seeded_subset(len(points), size, seed)
    ]


def _continuous(dimension: Range | Choice) -> bool:
    return isinstance(dimension, Range) and not dimension.integer


def _at(dimension: Range | Choice, position: float) -> Value:
    """The value that lies a share `position` of the way along a dimension."""
    if isinstance(dimension, Choice):
        return dimension.options[int(position * len(dimension.options))]
    margin = 0.5 if dimension.integer else 0.0  # so that the end values get a full slice
    low, high = dimension.low - margin, dimension.high + margin
    value = low * (high / low) ** position if dimension.log else low + (high - low) * position
    value = min(max(value, dimension.low), dimension.high)
    return math.floor(value + 0.5) if dimension.integer else float(value)


def _points(dimension: Range | Choice, steps: int) -> list[Value]:
    if isinstance(dimension, Choice):
        return list(dimension.options)
    return list(dict.fromkeys(_at(dimension, position) for position in np.linspace(0, 1, steps)))


def _dimension(given: Any, where: str) -> Range | Choice:
    if isinstance(given, list) and given:
        return Choice(tuple(given))
    try:
        low, high = float(given["low"]), float(given["high"])
        dimension = Range(**{**given, "low": low, "high": high})
        if low < high and (low > 0 or not dimension.log):
            return dimension
    except (TypeError, KeyError, ValueError):
        pass
    raise InputError(
        f"{where} must be a list of choices, or {{low, high, log, integer}} with low below high "
        f"(and above 0 for log), not {given!r}."
    )
