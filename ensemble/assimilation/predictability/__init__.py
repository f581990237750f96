"""An ensemble's forecasts of its own lattice, beyond the window: how members issue them, and how twins score them.

Forecasts of real flares are in `ensemble.forecasts`.
"""

from ensemble.assimilation.predictability.skill import forecast_reliability, forecast_skill, next_event_skill
from ensemble.assimilation.predictability.summary import forecast_findings

__all__ = ["forecast_findings", "forecast_reliability", "forecast_skill", "next_event_skill"]
