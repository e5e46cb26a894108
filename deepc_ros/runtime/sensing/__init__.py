"""What comes in: measurements and their stamps, the clock, and what reached the robot."""
