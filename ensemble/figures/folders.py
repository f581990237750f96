"""What every figure is drawn from."""

from pathlib import Path

from ensemble.base.errors import InputError
from ensemble.store import Results, open_results

Folder = Results | str | Path


def opened(folder: Folder, *kinds: str) -> Results:
    """Open a result folder, and refuse it unless it is of one of the kinds."""
    results = folder if isinstance(folder, Results) else open_results(folder)
    if results.kind not in kinds:
        raise InputError(f"{results.folder} holds {results.kind} results, and this figure needs {' or '.join(kinds)}")
    return results
