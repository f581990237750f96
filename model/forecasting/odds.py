"""Log odds and their inverse, without SciPy, whose import takes as long as a forecast's filters do.

They go through the C library as SciPy's do. NumPy's own `exp` and `log` differ in the last bit on some processors.
"""

import math
from functools import partial

import numpy as np

_elementwise = partial(np.vectorize, otypes=[np.float64])
_MOST_EXPONENT = 709.0


def _expit(odds: float) -> float:
    return 1 / (1 + math.exp(min(-odds, _MOST_EXPONENT)))


def _logit(probability: float) -> float:
    if probability < 0.3 or probability > 0.65:
        return math.log(probability / (1 - probability))
    # Near one half, the quotient would lose digits.
    lean = 2 * (probability - 0.5)
    return math.log1p(lean) - math.log1p(-lean)


expit = _elementwise(_expit)
"""The probability that has these log odds."""
logit = _elementwise(_logit)
"""The log odds of a probability between 0 and 1, exclusive."""
