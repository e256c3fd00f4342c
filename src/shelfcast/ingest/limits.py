"""Sizes past which input is refused rather than left to exhaust the machine."""

CELLS = 200_000_000
"""Items x periods."""
LINE_BYTES = 32 * 2**20
COLUMNS = 20_000
JSON_DEPTH = 32
JSON_DOCUMENT_BYTES = 512 * 2**20
"""One JSON array, which is parsed whole. JSON Lines has no such limit."""
WORKBOOK_BYTES = 2 * 2**30
"""Unpacked."""
SHEET_CELLS = 100_000_000
"""In the rectangle that a sheet's cells span."""
COVARIATE_LEVELS = 30
"""Different values of a text covariate."""
LISTED_REJECTS = 100_000
"""Further rejects are counted but not listed."""
