"""From recordings to a reduced data library and its file."""
