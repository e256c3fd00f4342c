"""Step 1: open each input, whatever its format, as a table with a header."""
