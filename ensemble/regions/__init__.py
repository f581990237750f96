"""Ensembles on the observation kind `region-days`: real active regions, forecast by a lattice and verified."""
