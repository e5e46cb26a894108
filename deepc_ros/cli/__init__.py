"""The `deepc` command."""
