"""A node as a Linux process: its command line, log, signals, launcher and children."""
