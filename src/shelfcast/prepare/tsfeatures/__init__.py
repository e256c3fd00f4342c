"""The features of R's tsfeatures that FFORMA learns from, computed for many items at once."""

from shelfcast.prepare.tsfeatures.table import FEATURES, features

__all__ = ["FEATURES", "features"]
