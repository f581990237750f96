"""A method of a user's own, with an awkward name, which fails now and then."""

import model


class Lazy(model.Method):
    name: str = "<lazy> $1"
    scale: float

    def assimilate(self, problem):
        if problem.driver.key % 20 == 0:
            raise ValueError("not today")
        return model.Analysis.from_initial(problem, self.scale * problem.initial)
