"""The inputs of every model that learns across items.

A row of a design is one item, one origin and one step ahead. Its inputs come from tables of
running statistics, in which column `o` has seen only the periods before `o`.
"""

from shelfcast.models.features.columns import design_of
from shelfcast.models.features.design import Design, Rows
from shelfcast.models.features.examples import Examples, draw_examples
from shelfcast.models.features.history import History, histories
from shelfcast.models.features.learned import Features

__all__ = [
    "Design",
    "Examples",
    "Features",
    "History",
    "Rows",
    "design_of",
    "draw_examples",
    "histories",
]
