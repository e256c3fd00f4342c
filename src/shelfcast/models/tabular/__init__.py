"""Regression learners on a shared table of features."""
