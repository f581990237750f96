"""Avalanches, their distributions and the laws fitted to them, for runs of any length in constant memory."""
