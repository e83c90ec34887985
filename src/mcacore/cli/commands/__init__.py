"""One module for each subcommand, which exposes `command`."""
