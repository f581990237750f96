import numpy as np
import pytest
from PIL import Image, ImageSequence

import model
from ensemble import InputError
from ensemble.figures.animation import _follow, avalanche

LATTICE = model.LuHamilton(size=16)


def test_the_frames_hold_one_whole_avalanche():
    ends, latest, topplings, energies = _follow(LATTICE, 0, 5)
    assert (len(ends), ends[-1]) == (5, len(energies))
    assert (energies > 0).all()
    assert latest.any(axis=(1, 2)).all()
    assert topplings.sum() >= len(energies)


def test_it_is_saved_as_a_gif_whose_frames_differ_and_plays_in_a_notebook(tmp_path):
    animation = avalanche(LATTICE, frames=3)
    animation.save(tmp_path / "one.gif", writer="pillow")
    with Image.open(tmp_path / "one.gif") as image:
        assert len({np.array(frame.convert("RGB")).tobytes() for frame in ImageSequence.Iterator(image)}) == 3
    assert animation._repr_html_().count("data:image/png") == 3
    with pytest.raises(InputError, match="frames"):
        avalanche(frames=1)
