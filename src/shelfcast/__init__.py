"""Demand forecasts for every item in a sales ledger."""

from shelfcast._environment import switch_off_telemetry

switch_off_telemetry()
