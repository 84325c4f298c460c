"""The capability-monitor command. Each module adds its subcommands with `register`."""
