"""The numerics of flarepile: lattices, assimilation methods, scores and statistics, on plain arrays."""
