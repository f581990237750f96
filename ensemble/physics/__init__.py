"""`simulate` and `validate`: free runs of a lattice, and their avalanche statistics."""
