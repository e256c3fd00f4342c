"""From sales files as people have them to a panel, with an account of every row."""

from shelfcast.ingest.assemble import ingest
from shelfcast.ingest.database import redact
from shelfcast.ingest.report import Ingested, IngestReport, TooCoarse, TooManyRejects
from shelfcast.ingest.sources import replay

__all__ = ["IngestReport", "Ingested", "TooCoarse", "TooManyRejects", "ingest", "redact", "replay"]
