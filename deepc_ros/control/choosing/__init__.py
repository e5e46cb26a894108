"""Choosing a library for the loop that it will close: from a recording, or under control."""
