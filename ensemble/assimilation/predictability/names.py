"""The names in the tables of forecasts. Scoring needs these, and none of the code that runs a lattice."""

from model.verification.scores import QUANTILES

CLIMATOLOGY, UNRELATED, CEILING = "climatology", "unrelated", "ceiling"
PERCENTILES = {name: [f"{name}_{round(100 * level)}" for level in QUANTILES] for name in ("wait", "energy")}
"""The columns of each quantity's quantiles."""
