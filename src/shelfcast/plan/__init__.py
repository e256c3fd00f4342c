"""Stock levels from the distribution of demand."""
