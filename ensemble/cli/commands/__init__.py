"""One module a command. Each imports the heavy libraries inside its function, so that `--help` is quick."""
