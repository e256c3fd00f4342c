"""A Gaussian process for each item, on top of what its groups and its covariates explain.

The arrays in this package have a row for each series, and are NaN only before a series starts.
"""
