"""Records the fingerprints of a user's own lattices and methods, so that a folder never mixes two versions."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError, warn
from ensemble.base.phrases import listed
from model.fingerprint import fingerprint, is_built_in


def own_code(records: Iterable[Any]) -> dict[str, Any]:
    """Return the manifest's entry for those of these lattices and methods that are not flarepile's own."""
    digests: dict[str, set[str]] = {}
    for record in {type(each): each for each in records}.values():
        if not is_built_in(type(record)):
            name = f"lattice {record.kind}" if hasattr(record, "advance") else f"method {record.name}"
            digests.setdefault(name, set()).add(fingerprint(type(record)))
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {"python": python, "fingerprints": {name: " ".join(sorted(each)) for name, each in digests.items()}}


def check_same_code(folder: Path, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse to add to results that other code made. Both are entries from `own_code`."""
    there, here = earlier["fingerprints"], now["fingerprints"]
    changed = [name for name in there | here if there.get(name) != here.get(name)]
    if changed and earlier["python"] != now["python"] and there.keys() == here.keys():
        warn(
            f"{folder} was written with Python {earlier['python']}, so Python {now['python']} cannot tell whether the "
            f"code of {listed(changed)} has changed. If it has, choose another output folder."
        )
    elif changed:
        raise InputError(
            f"the code of {listed(changed)} has changed since the results in {folder} were computed. "
            "Choose another output folder, or go back to the earlier code."
        )
