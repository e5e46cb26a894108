# A TurtleBot-style base: copy this file, and check the topics and limits against your robot.
# The limits are a TurtleBot3 Burger's. During collection it jiggles and wanders for 50 s, so give
# it two metres of clear floor on every side.
#
# A TurtleBot3 has no command timeout: if this node is killed or Wi-Fi is lost, it drives on. It also
# truncates commands to 0.01, so the speed may dither by that much.
#
# From Jazzy on, TurtleBots and diff_drive_controller take TwistStamped. On Humble, most bases take a
# plain Twist (`ros2 topic type /cmd_vel` tells). Then use that type, with the fields "linear.x" and
# "angular.z". For diff_drive_controller's own settings, see nav2.yaml.
/**:
  ros__parameters:
    rate: 10.0  # No faster than the odometry.
    inputs: ["drive", "turn"]
    outputs: ["speed", "yaw_rate"]
    signals:
      drive:
        topic: "cmd_vel"
        type: "geometry_msgs/msg/TwistStamped"
        field: "twist.linear.x"
        min: -0.22  # m/s
        max: 0.22
        safe: 0.0
      turn:
        topic: "cmd_vel"
        type: "geometry_msgs/msg/TwistStamped"
        field: "twist.angular.z"
        min: -2.84  # rad/s
        max: 2.84
        safe: 0.0
      speed:
        topic: "odom"
        type: "nav_msgs/msg/Odometry"
        field: "twist.twist.linear.x"
        reference: 0.0  # It stands still until you publish on ~/reference.
      yaw_rate:
        topic: "odom"
        type: "nav_msgs/msg/Odometry"
        field: "twist.twist.angular.z"
        reference: 0.0
    collect:
      samples: 500
