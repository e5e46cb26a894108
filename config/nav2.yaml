# A base under Nav2, on Jazzy or later. The controller is a better velocity loop. It sits before the
# collision monitor, which so checks every command:
#
#   velocity_smoother -> cmd_vel_smoothed -> DeePC -> cmd_vel_deepc -> collision_monitor -> cmd_vel
#
# Nav2 needs:
#   cmd_vel_in_topic: "cmd_vel_deepc"    in collision_monitor
#   enable_stamped_cmd_vel: true         in every node that sends a velocity; the default from Kilted on
# diff_drive_controller needs its ~/cmd_vel and ~/odom remapped to cmd_vel and odom, and:
#   open_loop: false                     or its odometry only repeats the command
#   velocity_rolling_window_size: 1      or its odometry is late
#   publish_limited_velocity: true       if it limits acceleration: then take its ~/cmd_vel_out for applied_from
#
# Put in your own limits. Collect in the open, with Nav2 running but with no goal.
# For a base that takes a plain Twist, use that type, and the fields "linear.x" and "angular.z".
/**:
  ros__parameters:
    rate: 30.0  # No faster than odom.
    inputs: ["drive", "turn"]
    outputs: ["speed", "yaw_rate"]
    signals:
      drive:
        topic: "cmd_vel_deepc"
        type: "geometry_msgs/msg/TwistStamped"
        field: "twist.linear.x"
        min: -0.5  # m/s
        max: 0.5
        safe: 0.0
        applied_from: {topic: "cmd_vel"}  # So a stop by the collision monitor is no fault.
      turn:
        topic: "cmd_vel_deepc"
        type: "geometry_msgs/msg/TwistStamped"
        field: "twist.angular.z"
        min: -1.5  # rad/s
        max: 1.5
        safe: 0.0
        applied_from: {topic: "cmd_vel"}
      speed:
        topic: "odom"
        type: "nav_msgs/msg/Odometry"
        field: "twist.twist.linear.x"
        reference: 0.0  # It stops when Nav2 has been silent for 0.5 s.
        reference_from: {topic: "cmd_vel_smoothed", type: "geometry_msgs/msg/TwistStamped", field: "twist.linear.x"}
      yaw_rate:
        topic: "odom"
        type: "nav_msgs/msg/Odometry"
        field: "twist.twist.angular.z"
        reference: 0.0
        reference_from: {topic: "cmd_vel_smoothed", type: "geometry_msgs/msg/TwistStamped", field: "twist.angular.z"}
    collect:
      samples: 900  # 30 s
