# A simulated differential-drive base, with lag and noise. Both launch files use it by default.
# Its topics are under sim/, so it cannot drive a real robot on the same network.
/**:
  ros__parameters:
    rate: 40.0
    inputs: ["drive", "turn"]
    outputs: ["speed", "yaw_rate"]
    signals:
      drive:
        topic: "sim/cmd_vel"
        type: "geometry_msgs/msg/Twist"
        field: "linear.x"
        min: -0.5  # m/s
        max: 0.5
        safe: 0.0
      turn:
        topic: "sim/cmd_vel"
        type: "geometry_msgs/msg/Twist"
        field: "angular.z"
        min: -1.5  # rad/s
        max: 1.5
        safe: 0.0
      speed:
        topic: "sim/odom"
        type: "nav_msgs/msg/Odometry"
        field: "twist.twist.linear.x"
        reference: 0.2
      yaw_rate:
        topic: "sim/odom"
        type: "nav_msgs/msg/Odometry"
        field: "twist.twist.angular.z"
        reference: 0.5
    collect:
      samples: 520  # 13 s
    simulator:
      plant: "diff_drive"
