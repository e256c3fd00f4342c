"""Step 2: find the role of each column, and the rows that hold data."""
