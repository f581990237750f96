"""Parses tables, and the times, numbers, classes and regions in their cells."""
