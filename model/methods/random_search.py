"""The control for 4D-VAR: is the gradient any better than a guess?"""

from typing import Literal

import numpy as np

from model.kernels.arrays import Floats
from model.methods.fourdvar import ConjugateSearch


class RandomSearch(ConjugateSearch):
    """The search of `4dvar`, with the same model runs, but with white noise in the place of each gradient.

    Example:
        `methods: [4dvar, random]` in an experiment compares the two.
    """

    name: Literal["random"] = "random"
    """The method's name."""

    def steer(self, gradient: Floats, generator: np.random.Generator) -> Floats:
        noise = np.pad(generator.standard_normal((len(gradient) - 2,) * 2), 1)
        return noise * np.sqrt(np.square(gradient).sum() / np.square(noise).sum())
