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


def changed_code(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Return the classes whose code may differ between two manifests. Only one Python can compare fingerprints."""
    there, here = (each.get("own_code", {}).get("fingerprints", {}) for each in (earlier, now))
    changed = [name for name in there | here if there.get(name) != here.get(name)]
    if not can_compare(earlier, now):
        copies = [each.get("own_source", {}) for each in (earlier, now)]
        same = {name for name, entry in copies[0].items() if entry["copy"] and entry == copies[1].get(name)}
        return [name for name in changed if name not in same]
    return changed


def can_compare(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Return whether two manifests' fingerprints are from the same minor version of Python."""
    return earlier.get("own_code", {}).get("python") == now["own_code"]["python"]


def check_same_code(folder: Path, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse to add to results that other code made, given their manifest and the new one."""
    if "own_code" not in earlier or not (changed := changed_code(earlier, now)):
        return
    there, here = earlier["own_code"], now["own_code"]
    if can_compare(earlier, now) or there["fingerprints"].keys() != here["fingerprints"].keys():
        raise InputError(
            f"the code of {listed(changed)} has changed since the results in {folder} were computed. "
            "Choose another output folder, or go back to the earlier code."
        )
    warn(
        f"{folder} was written with Python {there['python']}, so Python {here['python']} cannot tell whether the "
        f"code of {listed(changed)} has changed. If it has, choose another output folder."
    )
