"""Verifies probability forecasts of a yes-or-no event: scores, reliability, and their uncertainty."""

from model.verification.bootstrap import Estimate, block_resamples, difference, estimate, verdict
from model.verification.reliability import Reliability, reliability
from model.verification.scores import best_threshold, brier_score, brier_skill, roc_area, true_skill

__all__ = [
    "Estimate",
    "Reliability",
    "best_threshold",
    "block_resamples",
    "brier_score",
    "brier_skill",
    "difference",
    "estimate",
    "reliability",
    "roc_area",
    "true_skill",
    "verdict",
]
