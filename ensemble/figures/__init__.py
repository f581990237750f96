"""Figures of result folders, as matplotlib figures that are built without pyplot."""
