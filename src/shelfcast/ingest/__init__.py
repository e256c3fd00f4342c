"""From sales files as people have them to a panel, with an account of every row.

`assemble` takes the steps in order: formats, layout, values, aggregation, side tables.
"""

from shelfcast.ingest.assemble import ingest
from shelfcast.ingest.formats.sources import replay
from shelfcast.ingest.report import Ingested, IngestReport, TooManyRejects

__all__ = ["IngestReport", "Ingested", "TooManyRejects", "ingest", "replay"]
