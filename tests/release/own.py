"""A user's lattice and method, as a release ran them. A released folder holds their fingerprints: change no code."""

import numpy as np

import model

SHARE = 0.25


def neighbours(values):
    return values[:-2, 1:-1] + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]


class Sandpile(model.Lattice):
    kind: str = "sandpile"
    capacity: int = 4

    def unstable(self, state):
        return state >= self.capacity

    def advance(self, state, driver, steps):
        state, numbers = state.copy(), driver.uniforms(steps)
        inner, times, energies = state[1:-1, 1:-1], [], []
        for step in range(steps):
            moved = 4.0 * self.unstable(state)
            if moved.any():
                inner += SHARE * neighbours(moved) - moved[1:-1, 1:-1]
                times.append(step)
                energies.append(moved.sum() / 4)
            else:
                inner.flat[int(numbers[step] * inner.size)] += 1
        return model.Run(state, driver.after(steps), steps, np.array(times, int), np.array(energies, float))

    @property
    def scales(self):
        return model.Scales(steps=400, bin_width=20, thresholds=(1.5, 2.0), c_class=0.1)

    @property
    def mixing_steps(self):
        return 300


class Lowered(model.Method):
    name: str = "lowered"
    grains: int = 1

    def assimilate(self, problem):
        return model.Analysis.from_initial(problem, np.maximum(problem.initial - self.grains, 0))
