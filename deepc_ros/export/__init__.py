"""A controller as C source for a microcontroller."""
