"""What an ensemble is to do: the experiment, its presets, and how it is read."""

from ensemble.experiment.loading import PRESETS, ExperimentChoice, lattice_from, load_experiment
from ensemble.experiment.schema import Experiment, Setting, method_columns, resolved, settings_of

__all__ = [
    "PRESETS",
    "Experiment",
    "ExperimentChoice",
    "Setting",
    "lattice_from",
    "load_experiment",
    "method_columns",
    "resolved",
    "settings_of",
]
