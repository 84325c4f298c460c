"""A guard that turns any target into a command, and always holds a proved stop."""
