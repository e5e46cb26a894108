# A PX4 multicopter's position, through offboard velocity setpoints. It needs px4_msgs, of the same
# release as the firmware. Axes are north, east and down, in m and m/s. `gains` keep it in place.
#
# Nothing here arms it or changes its mode. Read docs/px4.md before you fly.
#   1. Take off in Position mode, and start the node. It sends nothing yet.
#   2. Publish true on `enable`, steadily. The heartbeat begins.
#   3. Switch to Offboard. Only now do setpoints go out.
#   4. To end, switch to Position, and then stop `enable`.
# At a stop or a pause the heartbeat ends. After COM_OF_LOSS_T, PX4 does what COM_OBL_RC_ACT says.
# A message whose MESSAGE_VERSION is not 0 has that in its topic's name, as in _v1.
/**:
  ros__parameters:
    rate: 20.0
    inputs: ["north_speed", "east_speed", "down_speed"]
    outputs: ["north", "east", "down"]
    signals:
      north_speed:
        topic: "fmu/in/trajectory_setpoint"
        type: "px4_msgs/msg/TrajectorySetpoint"
        field: "velocity[0]"
        min: -2.0
        max: 2.0
        safe: "silent"
        amplitude: 0.6
        gains: {north: 0.5}
      east_speed:
        topic: "fmu/in/trajectory_setpoint"
        type: "px4_msgs/msg/TrajectorySetpoint"
        field: "velocity[1]"
        min: -2.0
        max: 2.0
        safe: "silent"
        amplitude: 0.6
        gains: {east: 0.5}
      down_speed:
        topic: "fmu/in/trajectory_setpoint"
        type: "px4_msgs/msg/TrajectorySetpoint"
        field: "velocity[2]"
        min: -1.0
        max: 1.0
        safe: "silent"
        amplitude: 0.4
        gains: {down: 0.5}
      north: {topic: "fmu/out/vehicle_odometry", type: "px4_msgs/msg/VehicleOdometry", field: "position[0]"}
      east: {topic: "fmu/out/vehicle_odometry", type: "px4_msgs/msg/VehicleOdometry", field: "position[1]"}
      down: {topic: "fmu/out/vehicle_odometry", type: "px4_msgs/msg/VehicleOdometry", field: "position[2]"}
    messages:
      setpoint:  # NaN is "not controlled". A zero would send it to the origin, facing north.
        topic: "fmu/in/trajectory_setpoint"
        constants: {position: .nan, acceleration: .nan, jerk: .nan, yaw: .nan, yawspeed: 0.0}
      heartbeat:
        topic: "fmu/in/offboard_control_mode"
        type: "px4_msgs/msg/OffboardControlMode"
        constants: {velocity: true}
    collect:
      samples: 1200  # 60 s
      hold: [4, 30]
    safety:
      enable_topic: "enable"
      enable_from:
        topic: "fmu/out/vehicle_control_mode"
        type: "px4_msgs/msg/VehicleControlMode"
        field: "flag_control_offboard_enabled"
