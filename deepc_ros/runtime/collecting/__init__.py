"""The commands of a collection."""
