"""An ensemble's forecasts beyond its window: how members issue them, and how twins score them."""

from ensemble.outlooks.findings import forecast_findings
from ensemble.outlooks.skill import forecast_reliability, forecast_skill, next_event_skill

__all__ = ["forecast_findings", "forecast_reliability", "forecast_skill", "next_event_skill"]
