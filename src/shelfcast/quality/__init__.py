"""The health of each new batch, against its own history and the last accepted batch."""

from shelfcast.quality.gate import Check, QualityReport, check_batch

__all__ = ["Check", "QualityReport", "check_batch"]
