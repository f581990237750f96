"""The parts of `simulate`: independent free runs of one lattice, at one size or several."""
