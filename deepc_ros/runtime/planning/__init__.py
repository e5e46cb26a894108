"""What the controller plans from: its window, its reference, and its last plan."""
