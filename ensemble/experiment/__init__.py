"""What an ensemble is to do: the experiment, its presets, and how it is read."""

from ensemble.experiment.loading import PRESETS, lattice_from, load_experiment
from ensemble.experiment.schema import Experiment, Setting, resolved, settings_of

__all__ = ["PRESETS", "Experiment", "Setting", "lattice_from", "load_experiment", "resolved", "settings_of"]
