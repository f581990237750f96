"""The lowest layer: errors, users' text, paths and options, and the phrases and tables that outputs share."""
