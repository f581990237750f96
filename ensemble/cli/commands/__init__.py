"""Each command imports the heavy libraries inside its function, so that `--help` is quick."""
