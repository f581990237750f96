"""An avalanche, frame by frame."""

from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.colors import LinearSegmentedColormap, ListedColormap

from ensemble.base.errors import InputError
from ensemble.figures.canvas import Canvas
from ensemble.figures.marks import BLUE, PALE_BLUE, VERMILION
from model.driver import Driver
from model.kernels.arrays import Floats
from model.lattices import Hyperdiffusion, Lattice
from model.states import critical_state
from model.statistics.avalanches import Seam, find_avalanches

SEARCHED_WINDOWS = 5
MOST_FRAMES = 1000
FRAMES_A_SECOND = 12


class _Animation(FuncAnimation):
    """Plays in a notebook, whatever matplotlib's settings are."""

    def _repr_html_(self) -> str:
        return self.to_jshtml(default_mode="loop")


def avalanche(lattice: Lattice | None = None, *, seed: int = 0, frames: int = 60) -> FuncAnimation:
    """Animate the most energetic avalanche of a short free run: where the lattice topples, and the energy released.

    Args:
        lattice: Any lattice. The default is the paper's, `model.Hyperdiffusion()`.
        seed: Chooses the critical state and the driver, and so the avalanche.
        frames: The most frames, from 2 to 1,000. Each shows an equal stretch of the avalanche.

    Returns:
        A matplotlib animation. It plays in a notebook, and `save("avalanche.gif", writer="pillow")` writes it.

    Examples:
        >>> animation = ensemble.figures.avalanche(model.LuHamilton(size=16), frames=3)
        >>> animation.save("avalanche.gif", writer="pillow")
    """
    if not 2 <= frames <= MOST_FRAMES:
        raise InputError(f"frames should be from 2 to {MOST_FRAMES:,}, not {frames}")
    lattice = lattice or Hyperdiffusion()
    ends, latest, topplings, energies = _follow(lattice, seed, frames)
    so_far = np.sqrt(topplings.cumsum(axis=0))

    figure = Canvas(3.0, width=7.0)
    where, when = figure.subplots(1, 2, width_ratios=[1, 1.4])
    blues = LinearSegmentedColormap.from_list("blues", ["white", PALE_BLUE, BLUE])
    past = where.imshow(so_far[0], cmap=blues, vmin=0, vmax=so_far.max(), origin="lower")
    present = where.imshow(latest[0], cmap=ListedColormap(["none", VERMILION]), vmin=0, vmax=1, origin="lower")
    where.set(xticks=[], yticks=[], title=f"{lattice.kind}, {lattice.size} × {lattice.size}")
    where.set_xlabel("orange: toppling now; blue: toppled before", fontsize="small")
    when.plot(energies, color="0.85", linewidth=1)
    (line,) = when.plot([], [], color=BLUE, linewidth=1)
    when.set(xlabel="step", ylabel="released energy", ylim=(0, None))
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Laid out once, so that nothing shifts between frames.

    def draw(frame: int) -> list[Any]:
        past.set_data(so_far[frame])
        present.set_data(latest[frame])
        line.set_data(np.arange(ends[frame]), energies[: ends[frame]])
        return [past, present, line]

    return _Animation(figure, draw, frames=len(ends), interval=1000 / FRAMES_A_SECOND)


def _follow(lattice: Lattice, seed: int, frames: int) -> tuple[list[int], Floats, Floats, Floats]:
    """Return each frame's end, its nodes that toppled last, how often each toppled in it, and each step's energy."""
    state, driver = critical_state(lattice, seed), Driver.named("animation", seed)
    found, _ = find_avalanches(lattice.advance(state, driver, SEARCHED_WINDOWS * lattice.scales.steps), Seam())
    if not len(found.energy):
        raise InputError(f"the {lattice.kind} lattice had no avalanche in {SEARCHED_WINDOWS} of its windows")
    largest = found.energy.argmax()
    duration, run = int(found.duration[largest]), lattice.advance(state, driver, int(found.start[largest]))
    ends = np.unique(np.linspace(1, duration, frames).round().astype(int)).tolist()
    latest, topplings = np.zeros((2, len(ends), *state.shape))
    energies: list[float] = []
    for frame, end in enumerate(ends):
        while len(energies) < end:
            latest[frame] = lattice.unstable(run.final)
            topplings[frame] += latest[frame]
            run = lattice.advance(run.final, run.driver, 1)
            energies.append(run.energies.sum())
    return ends, latest, topplings, np.array(energies)
