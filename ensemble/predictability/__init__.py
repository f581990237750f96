"""An ensemble's forecasts of its own lattice, beyond the window: how members issue them, and how twins score them.

Forecasts of real flares are in `ensemble.forecasts`.
"""

from ensemble.predictability.findings import forecast_findings
from ensemble.predictability.skill import forecast_reliability, forecast_skill, next_event_skill

__all__ = ["forecast_findings", "forecast_reliability", "forecast_skill", "next_event_skill"]
