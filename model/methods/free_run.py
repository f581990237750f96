"""The free run, against which every method is judged."""

from typing import Literal

from model.methods.base import Analysis, Method, Problem


class FreeRun(Method):
    """The paper's direct numerical simulation: the member's state and driver, with no look at the observations."""

    name: Literal["dns"] = "dns"
    """The method's name."""

    def assimilate(self, problem: Problem) -> Analysis:
        return Analysis.from_initial(problem, problem.initial)
