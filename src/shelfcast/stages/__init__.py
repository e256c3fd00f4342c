"""One file for each stage of a run. `table` lists them in order."""
