"""The names that a region-days folder uses. Reading a folder needs these, and none of the code that runs one."""

REGION_DAYS = "region-days"
"""The kind of the folder."""
CLIMATOLOGY, HISTORY = "climatology", "history"
WITH_HISTORY = f"{HISTORY}+"
"""Before a method's name: the history regression, with that method's raw forecast among its predictors."""
