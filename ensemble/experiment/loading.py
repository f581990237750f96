"""Reads an experiment from a preset's name, a file or a mapping, and applies `--set` to it."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ensemble.base.errors import InputError
from ensemble.base.options import checked, worded
from ensemble.base.paths import exists, expanded
from ensemble.base.text import parse_yaml, read_yaml
from ensemble.experiment.schema import Experiment, build_lattice, build_method, implied_kind
from ensemble.own.names import scope
from ensemble.records.inputs.sources import looked_for_in
from model.lattices import Lattice
from model.lattices.rules import RuleError, try_out
from model.options import unknown

ExperimentChoice = Experiment | Mapping[str, Any] | str | Path
LatticeChoice = Lattice | Mapping[str, Any] | str
PRESETS = {file.stem: file for file in sorted((Path(__file__).parent / "presets").glob("*.yaml"))}


def load_experiment(source: ExperimentChoice, changes: Sequence[str] = ()) -> Experiment:
    """Return the checked experiment. Each of `changes` is `dotted.key=value`, the value in YAML."""
    if isinstance(source, Experiment) and not changes:
        return source
    if isinstance(source, Experiment | Mapping):
        where, values, folder = "the experiment", deepcopy(dict(source)), None
    else:
        where, file = str(source), _find(source)
        values, folder = read_yaml(file), None if file in PRESETS.values() else file.parent
        _anchor_paths(values.get("observations"), file.parent)
    with scope(folder=folder):
        # Another kind of observations has other keys, so a change of kind comes first and clears the section.
        for change in sorted(changes, key=lambda change: not change.startswith("observations.kind=")):
            _apply(values, change)
        return checked(Experiment, values, f"{where} with --set" if changes else where)


def lattice_from(model: LatticeChoice, where: str, size: int | None = None) -> Lattice:
    """Return a lattice, at another `size` if one is given. Naming one of the user's own runs its file."""
    change = {} if size is None else {"size": size}
    if isinstance(model, Lattice):
        return checked(type(model), dict(model) | change, where) if change else model
    values = {"kind": model} if isinstance(model, str) else model
    try:
        return build_lattice({**values, **change} if isinstance(values, Mapping) else values)
    except ValidationError as error:
        raise worded(error, where) from None
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def check_rules(*lattices: Lattice) -> None:
    """Refuse a user's `Rule` that fails in a short trial."""
    try:
        for lattice in lattices:
            try_out(lattice)
    except RuleError as error:
        raise InputError(str(error)) from None


def _find(source: str | Path) -> Path:
    path = expanded(source)
    if str(source) in PRESETS and not path.is_file():
        return PRESETS[str(source)]
    if not path.suffix and len(path.parts) == 1 and not exists(path):
        raise InputError(f"no experiment file of that name, and {unknown('preset', str(source), PRESETS)}")
    return path


def _anchor_paths(observations: Any, folder: Path) -> None:
    """Look for a relative path beside the experiment file first, and else in the working directory."""
    if isinstance(observations, dict) and "paths" in observations:
        paths = observations["paths"]
        observations["paths"] = [
            looked_for_in(folder, path) if isinstance(path, str) else path
            for path in (paths if isinstance(paths, list) else [paths])
        ]


def _apply(values: dict[str, Any], change: str) -> None:
    key, equals, text = change.partition("=")
    path = key.strip().split(".")
    if not equals or not all(path):
        raise InputError(f"--set {change}: write it as key=value, such as model.size=24")
    value = parse_yaml(text, f"--set {key}")
    if path == ["observations", "kind"]:
        section = values.get("observations")
        if not isinstance(section, dict) or section.get("kind", implied_kind(section)) != value:
            values["observations"] = {}
    if path[0] == "methods" and len(path) > 2:
        # A name such as methods.py:Mine has dots of its own.
        end = next((place + 1 for place, part in enumerate(path[:-1]) if ":" in part), 2)
        targets, path = _methods_named(values, ".".join(path[1:end]), change), path[end:]
    else:
        targets = [values]
    for part in path[:-1]:
        targets = [inner for target in targets for inner in _sections(target, part, change)]
    for target in targets:
        target[path[-1]] = value


def _sections(parent: dict[str, Any], key: str, change: str) -> list[dict[str, Any]]:
    if key == "methods":
        raise InputError(f"--set {change}: name the method too, as in methods.particle.particles=100")
    if parent.get(key) is None:
        parent[key] = {}
    elif key in ("model", "observations") and isinstance(parent[key], str):
        parent[key] = {"kind": parent[key]}
    sections = parent[key] if isinstance(parent[key], list) else [parent[key]]
    if not all(isinstance(section, dict) for section in sections):
        raise InputError(f"--set {change}: {key} has no keys of its own")
    return sections


def _methods_named(values: dict[str, Any], name: str, change: str) -> list[dict[str, Any]]:
    listed = values.get("methods", ["4dvar"])
    listed = listed if isinstance(listed, list) else [listed]
    values["methods"] = [{"name": entry} if isinstance(entry, str) else entry for entry in listed]
    entries = [
        entry
        for entry in values["methods"]
        if isinstance(entry, dict) and (name == entry.get("name") or name == build_method.own(entry.get("name")))
    ]
    if not entries:
        raise InputError(f"--set {change}: the experiment has no method {name!r}; list it under methods first")
    return entries
