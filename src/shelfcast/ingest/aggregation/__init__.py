"""Step 4: join the files' lines, lay the calendar, and add up by item and period."""
