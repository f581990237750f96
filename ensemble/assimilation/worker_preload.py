"""Imported by the process from which `flarepile run` forks its workers: all that each would do before a member."""

import gc
from importlib import import_module

gc.disable()  # Imports make a million objects, and none is garbage.
for _name in ("distributed", "ensemble.assimilation.plan"):
    import_module(_name)
# The first kernel that a process loads sets numba up, which takes longer than loading all the others.
import_module("model.driver").Driver(0).uniforms(1)
gc.freeze()
gc.enable()
