"""Running fits: which items a model gets, the jobs, their fallbacks and their cache."""
