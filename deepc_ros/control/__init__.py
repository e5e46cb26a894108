"""From a library to commands."""
