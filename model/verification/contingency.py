"""Yes-or-no forecasts: a warning when the probability reaches a threshold, and an all-clear when it does not."""

from typing import NamedTuple

from model.kernels.arrays import Booleans, Floats
from model.verification.scores import case_weights, ratio


class Contingency(NamedTuple):
    """The four counts, and the measures that follow from them. A measure that the cases do not define is NaN."""

    hits: Floats
    misses: Floats
    false_alarms: Floats
    correct_nulls: Floats

    @classmethod
    def of(cls, probability: Floats, occurred: Booleans, weights: Floats | None, threshold: float) -> "Contingency":
        """Count the cases. `weights` is as for the scores."""
        weights, warned = case_weights(probability, occurred, weights), probability >= threshold
        return cls(*(weights @ (said & came) for came in (occurred, ~occurred) for said in (warned, ~warned)))

    @property
    def all_clear(self) -> Floats:
        """The share of the cases that were declared clear."""
        return ratio(self.misses + self.correct_nulls, self._cases)

    @property
    def npv(self) -> Floats:
        """The negative predictive value: the share of the all-clears that were right."""
        return ratio(self.correct_nulls, self.misses + self.correct_nulls)

    @property
    def pod(self) -> Floats:
        """The probability of detection: the share of the events that were warned of."""
        return ratio(self.hits, self.hits + self.misses)

    @property
    def far(self) -> Floats:
        """The false alarm ratio: the share of the warnings that were wrong."""
        return ratio(self.false_alarms, self.hits + self.false_alarms)

    @property
    def hss(self) -> Floats:
        """Heidke's skill score: the share of correct forecasts beyond chance. 1 is perfect, and 0 is no skill."""
        hits, misses, alarms, nulls = self
        by_chance = (hits + misses) * (misses + nulls) + (hits + alarms) * (alarms + nulls)
        return ratio(2 * (hits * nulls - misses * alarms), by_chance)

    @property
    def appleman(self) -> Floats:
        """Appleman's skill score: the same against always forecasting the commoner outcome."""
        rarer = self._cases / 2 - abs(self.hits + self.misses - self._cases / 2)
        return 1 - ratio(self.misses + self.false_alarms, rarer)

    @property
    def _cases(self) -> Floats:
        return self.hits + self.misses + self.false_alarms + self.correct_nulls
