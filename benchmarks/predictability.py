"""How much skill the binned series of `deterministic` can hold, whatever the filter.

    python -m benchmarks.predictability

Logistic regressions for a large avalanche in the next interval are fitted on one half of a long free run, and scored on
the other. Some are told things of the true lattice that no observer knows.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dstn
from scipy.special import expit

from model.driver import Driver
from model.forecasting.logistic import ridge_logistic
from model.kernels.arrays import Booleans, Floats
from model.lattices import Deterministic
from model.lattices.field import lattice_energy
from model.states import spun_up
from model.statistics.avalanches import Seam, find_avalanches
from model.verification import Estimate, block_resamples, brier_skill, estimate

INTERVALS, RECALLED, MODES, BLOCK = 60_000, 50, 5, 100


def skill(predictors: Floats, occurred: Booleans) -> Estimate:
    """Return the Brier skill score, on the later half of the cases, of a regression fitted on the earlier."""
    design = np.insert((predictors - predictors.mean(axis=0)) / predictors.std(axis=0), 0, 1.0, axis=1)
    half, flat = len(design) // 2, np.zeros(design.shape[1])
    coefficients = ridge_logistic(design[:half], occurred[:half].astype(float), flat, flat + 1)
    resamples = block_resamples(len(design) - half, BLOCK)
    return estimate(brier_skill, expit(design[half:] @ coefficients), occurred[half:], resamples)


def main() -> None:
    """Print the skill of each set of predictors."""
    lattice = Deterministic()
    state, driver, seam = spun_up(lattice).state, Driver.named("benchmark"), Seam()
    width, energies = lattice.scales.bin_width, []
    released, largest, smooth = np.zeros(INTERVALS), np.zeros(INTERVALS), np.zeros((INTERVALS, 1 + MODES**2))
    for now in range(INTERVALS):
        smooth[now] = lattice_energy(state), *dstn(lattice.load(state)[1:-1, 1:-1], type=1)[:MODES, :MODES].flat
        run = lattice.advance(state, driver, width)
        found, seam = find_avalanches(run, seam)
        state, driver, released[now] = run.final, run.driver, run.energies.sum()
        np.maximum.at(largest, found.start // width, found.energy)
        energies.append(found.energy)

    past, smooth = sliding_window_view(released[:-1], RECALLED), smooth[RECALLED:]
    known = {
        "the last 6 bins": past[:, -6:],
        f"the last {RECALLED} bins": past,
        "the true lattice energy": smooth[:, :1],
        f"all those, and the {MODES**2} smoothest modes of the true curvature": np.hstack([past, smooth]),
    }
    for share in 0.1, 0.03:
        occurred = largest[RECALLED:] > np.quantile(np.concatenate(energies), 1 - share)
        print(f"top {share:.0%} of avalanches, in {occurred.mean():.0%} of the intervals")
        for name, predictors in known.items():
            figure = skill(predictors, occurred)
            print(f"  {figure.value:.3f} ({figure.low:.3f} to {figure.high:.3f}) from {name}")


if __name__ == "__main__":
    main()
