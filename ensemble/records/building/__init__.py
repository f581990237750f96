"""Builds one record from what each input contributes: detection, merging and coverage."""
