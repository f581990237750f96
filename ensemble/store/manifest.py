"""manifest.json: what a result folder holds and what made it, so that it never mixes two works or two codes."""

import json
import platform
import sys
from collections.abc import Container, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError, warn
from ensemble.base.package_files import source_digest
from ensemble.base.phrases import listed
from ensemble.store.columns import DTYPES
from ensemble.store.files import FAILURES, UNITS, again_if_stale
from model.fingerprint import fingerprint, is_built_in

MANIFEST = "manifest.json"
FORMAT = "flarepile-results"
FORMAT_VERSION = 1
_PACKAGES = ("flarepile", "dask", "distributed", "fastparquet", "numba", "numpy", "pandas", "pydantic", "scipy")
_ABSENT = object()

Manifest = dict[str, Any]


def read_manifest(folder: Path) -> Manifest:
    """Return the manifest of a result folder whose format this version knows."""
    try:
        manifest = json.loads(again_if_stale((folder / MANIFEST).read_bytes))
    except (FileNotFoundError, NotADirectoryError):
        problem = f"not a result folder (it has no {MANIFEST})" if folder.exists() else "no such folder"
        if not folder.exists() and (Path("results") / folder / MANIFEST).exists():
            problem += f"; did you mean {Path('results') / folder}?"
        raise InputError(f"{folder}: {problem}") from None
    except OSError as error:
        raise InputError(f"{folder / MANIFEST}: cannot be read ({error.strerror})") from None
    except (ValueError, RecursionError):
        raise InputError(f"{folder}: not a result folder, or a damaged one ({MANIFEST} is not JSON)") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{folder}: not a result folder (its {MANIFEST} belongs to something else)")
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: written in format {version}, but this flarepile reads only up to format {FORMAT_VERSION}; "
            "upgrade flarepile"
        )
    needed = {"format_version": int, "kind": str, "identity": dict, "tables": dict, "derived": list, "history": list}
    for key, kind in needed.items():
        if not isinstance(manifest.get(key), kind):
            raise InputError(f"{folder / MANIFEST}: damaged ({key} is missing or malformed)")
    if not {UNITS, FAILURES} <= manifest["tables"].keys():
        raise InputError(f"{folder / MANIFEST}: damaged (it lacks the tables {UNITS} and {FAILURES})")
    for name, schema in manifest["tables"].items():
        if not isinstance(schema, dict) or not schema or not set(map(str, schema.values())) <= DTYPES.keys():
            raise InputError(f"{folder / MANIFEST}: damaged (the columns of table {name} are malformed)")
    return manifest


def new_manifest(own: Manifest, details: Mapping[str, Any], earlier: Manifest | None, done: int = 0) -> Manifest:
    """Return the manifest for a run that starts now, with `done` units. Details not given stay as they were."""
    versions = {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}
    start: dict[str, Any] = {"started": datetime.now(UTC).isoformat(timespec="seconds"), "versions": versions}
    start |= {"source": source_digest(), "units_before": done}
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": own["kind"]}
    tail = own | {"versions": versions, "history": [*(earlier["history"] if earlier else []), start]}
    if clash := details.keys() & (head.keys() | tail.keys()):
        raise ValueError(f"details may not be named {', '.join(sorted(clash))}")
    return head | dict(details) | (earlier or {}) | dict(details) | tail


def productive_runs(manifest: Manifest, done: int) -> list[dict[str, Any]]:
    """Return the entries of `history` that added some of the `done` units. Old ones do not say, and all count."""
    history = manifest["history"]
    counts = [*(entry.get("units_before") for entry in history), done]
    spans = zip(history, pairwise(counts), strict=True)
    return [entry for entry, (before, after) in spans if after != 0 and (before is None or before != after)]


def change_of_source(folder: Path, manifest: Manifest) -> list[str]:
    """Return a note if the run that has just begun has other source than the last one that added units."""
    now = manifest["history"][-1]
    return [
        f"flarepile's source has changed since {last['started'][:10]}, when {folder} last grew "
        f"({last.get('source', 'not recorded')} then, {now['source']} now). The manifest's history keeps both."
        for last in productive_runs(manifest, now["units_before"])[-1:]
        if last.get("source") != now["source"]
    ]


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def check_same_work(folder: Path, earlier: Manifest, own: Manifest, added: Container[str] = ()) -> None:
    """Refuse to add to a folder the results of other work. The folder may lack the tables in `added`."""
    advice = "Choose another output folder (--out)"
    if earlier["kind"] != own["kind"]:
        raise InputError(f"{folder} holds {earlier['kind']} results, not {own['kind']} results. {advice}.")
    if lines := list(_differences(earlier["identity"], own["identity"])):
        raise InputError(
            "\n  ".join([f"{folder} holds the results of different settings:", *lines])
            + f"\n{advice}, or go back to the folder's settings."
        )
    lacking = {name for name in own["tables"] if name in added and name not in earlier["tables"]}
    tables = {name: schema for name, schema in own["tables"].items() if name not in lacking}
    tables[UNITS] = {name: kind for name, kind in tables[UNITS].items() if name not in lacking}
    if lines := list(_differences(earlier["tables"], tables)):
        raise InputError(f"{folder} has other tables than this run writes ({lines[0]}). It can be read. {advice}.")


def _differences(there: Any, here: Any, key: str = "") -> Iterator[str]:
    if isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        there, here = dict(enumerate(there)), dict(enumerate(here))
    if isinstance(there, dict) and isinstance(here, dict):
        for name in there | here:
            yield from _differences(there.get(name, _ABSENT), here.get(name, _ABSENT), f"{key}.{name}".lstrip("."))
    elif there != here and _shown(there, None) != _shown(here, None):  # NaN differs from itself
        yield f"{key}: {_shown(_by_name(there))} in the folder, {_shown(_by_name(here))} now"


def _by_name(value: Any) -> Any:
    """In a list of methods or lattices that has grown or shrunk, their options would only hide which one it was."""
    if not isinstance(value, list):
        return value
    return [each.get("name", each.get("kind", each)) if isinstance(each, dict) else each for each in value]


def _shown(value: Any, width: int | None = 200) -> str:
    return "not set" if value is _ABSENT else json.dumps(value, ensure_ascii=False)[:width]


def own_code(records: Iterable[Any]) -> dict[str, Any]:
    """Return the manifest's entry for those of these lattices and methods that are not flarepile's own."""
    digests: dict[str, set[str]] = {}
    for record in {type(each): each for each in records}.values():
        if not is_built_in(type(record)):
            name = f"lattice {record.kind}" if hasattr(record, "advance") else f"method {record.name}"
            digests.setdefault(name, set()).add(fingerprint(type(record)))
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {"python": python, "fingerprints": {name: " ".join(sorted(each)) for name, each in digests.items()}}


def changed_code(earlier: Manifest, now: Manifest) -> list[str]:
    """Return the classes whose code may differ between two manifests. Only one Python can compare fingerprints."""
    there, here = (each.get("own_code", {}).get("fingerprints", {}) for each in (earlier, now))
    changed = [name for name in there | here if there.get(name) != here.get(name)]
    if not can_compare(earlier, now):
        copies = [each.get("own_source", {}) for each in (earlier, now)]
        same = {name for name, entry in copies[0].items() if entry["copy"] and entry == copies[1].get(name)}
        return [name for name in changed if name not in same]
    return changed


def can_compare(earlier: Manifest, now: Manifest) -> bool:
    """Return whether two manifests' fingerprints are from the same minor version of Python."""
    return earlier.get("own_code", {}).get("python") == now["own_code"]["python"]


def check_same_code(folder: Path, earlier: Manifest, now: Manifest) -> None:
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
