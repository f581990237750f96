"""Observation sets: made by a lattice in a twin experiment, or binned from files."""
