"""`compare`: whether a lattice flares like the regions of a flare list, and which parameters make it do so."""
