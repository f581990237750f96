"""Verifies probability forecasts of a yes-or-no event: scores, reliability, and their uncertainty."""

from model.verification.bootstrap import Estimate, block_resamples, difference, estimate, group_resamples, verdict
from model.verification.contingency import Contingency
from model.verification.reliability import Reliability, reliability
from model.verification.scores import best_threshold, brier_score, brier_skill, roc_area, roc_curve, true_skill

__all__ = [
    "Contingency",
    "Estimate",
    "Reliability",
    "best_threshold",
    "block_resamples",
    "brier_score",
    "brier_skill",
    "difference",
    "estimate",
    "group_resamples",
    "reliability",
    "roc_area",
    "roc_curve",
    "true_skill",
    "verdict",
]
