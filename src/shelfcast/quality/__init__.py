"""The checks that stop a bad batch before it trains."""
