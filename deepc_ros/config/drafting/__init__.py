"""A first config, from what a running ROS graph shows. Nothing here needs ROS."""
