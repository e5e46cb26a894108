# An arm under ros2_control, through a forward_command_controller with interface_name: "velocity".
# Copy this file. List one input for every joint of that controller, in the order of its `joints`
# parameter, and put in your own joint names and limits.
#
# Such a controller keeps its last speed for ever, and a node that is killed cannot send its safe
# command. So put a watchdog in the drive.
#
# There is no rate_max: on a speed, that would limit how hard a joint may brake.
/**:
  ros__parameters:
    rate: 50.0
    inputs: ["joint1_command", "joint2_command"]
    outputs: ["joint1", "joint2"]
    signals:
      joint1_command:
        topic: "forward_velocity_controller/commands"
        type: "std_msgs/msg/Float64MultiArray"
        field: "data[0]"
        min: -0.5  # rad/s
        max: 0.5
        safe: 0.0
        gains: {joint1: 2.0}  # Per second. Collection stays near where the joint starts.
      joint2_command:
        topic: "forward_velocity_controller/commands"
        type: "std_msgs/msg/Float64MultiArray"
        field: "data[1]"
        min: -0.5
        max: 0.5
        safe: 0.0
        gains: {joint2: 2.0}
      # With no `reference`, the arm stays where it is until it gets a goal or a ~/reference.
      joint1:
        topic: "joint_states"
        type: "sensor_msgs/msg/JointState"
        field: "position[joint1]"
        min: -1.6  # rad
        max: 1.6
      joint2:
        topic: "joint_states"
        type: "sensor_msgs/msg/JointState"
        field: "position[joint2]"
        min: -1.6
        max: 1.6
    collect:
      samples: 1500
      hold: [3, 30]
