"""Numbers in and out of ROS topics: subscriptions, publishers and their QoS."""
