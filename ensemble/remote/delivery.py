"""What is left to do on the user's machine once work has ended, wherever it ran."""

from ensemble.base.errors import warn
from ensemble.base.kinds import kind_of, part_of
from ensemble.execution.performing import failures_in
from ensemble.store import Results
from ensemble.store.files import FAILURES


def delivered(results: Results, retry: str) -> Results:
    """Add a finished folder's extra files, and warn of members that failed. `retry` says what tries them again."""
    if kind_of(results.kind).extras:
        part_of(results.kind, "extras")(results)
    if len(results.table(FAILURES, "unit")):
        warn(f"{failures_in(results, results.manifest['total_units'])} {retry} retries them.")
    return results
