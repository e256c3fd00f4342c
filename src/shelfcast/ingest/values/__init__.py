"""Step 3: read cells as dates and numbers. The earlier steps try this on samples."""
