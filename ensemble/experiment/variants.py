"""The columns that tell an experiment's settings and methods apart, where options are swept."""

from typing import Any

from ensemble.experiment.schema import Experiment, Setting, method_columns, settings_of
from model.methods import Method


def sweep_columns(experiment: Experiment) -> dict[str, str]:
    """Return the type of each column that a swept option adds to every table."""
    rows = [setting.columns for setting in settings_of(experiment)] + method_columns(experiment)
    kinds: dict[str, set[type]] = {}
    for row in rows:
        for name, value in row.items():
            kinds.setdefault(name, set()).update([type(value)] if value is not None else [])
    return {name: _column_type(types) for name, types in kinds.items()}


def _column_type(types: set[type]) -> str:
    if types == {bool}:
        return "boolean"
    if types <= {int, float}:
        return "Int64" if types == {int} else "float64"
    return "str"


def swept_methods(experiment: Experiment, setting: Setting) -> list[tuple[Method, dict[str, Any]]]:
    """Return each method, with its values in the columns of the sweeps."""
    texts = {name for name, kind in sweep_columns(experiment).items() if kind == "str"}
    columns = [
        {name: str(value) if name in texts and value is not None else value for name, value in row.items()}
        for row in (setting.columns | own for own in method_columns(experiment))
    ]
    return list(zip(experiment.methods, columns, strict=True))
