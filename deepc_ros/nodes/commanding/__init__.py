"""A loop's link to the robot, and whether this node may command it now."""
