"""Each module here lists its commands by name in `COMMANDS`."""
