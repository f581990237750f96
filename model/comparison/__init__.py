"""Whether a lattice flares like the Sun: the statistics of regions, the observer, and the fit."""
