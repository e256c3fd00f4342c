"""The workspace and its runs: where files lie, resuming, and what carries over."""
