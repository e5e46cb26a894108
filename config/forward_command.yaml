# An arm under ros2_control, through a forward_command_controller with interface_name: "position".
# Copy this file. List one input for every joint of that controller, in the order of its `joints`
# parameter, and put in your own joint names and limits.
#
# Such a controller keeps its last command for ever. For positions that is safe, so the inputs
# hold, and they start from where the joints are. Every limit here is for a position: for the
# velocity interface, begin with forward_velocity.yaml, and for the effort interface, with arm.yaml.
/**:
  ros__parameters:
    rate: 50.0
    inputs: ["joint1_command", "joint2_command"]
    outputs: ["joint1", "joint2"]
    signals:
      joint1_command:
        topic: "forward_position_controller/commands"
        type: "std_msgs/msg/Float64MultiArray"
        field: "data[0]"
        min: -1.5  # rad
        max: 1.5
        safe: "hold"
        start: "joint1"
        rate_max: 0.01  # rad per tick: 0.5 rad/s
        amplitude: 0.1  # Collection stays this close to where the joint starts.
      joint2_command:
        topic: "forward_position_controller/commands"
        type: "std_msgs/msg/Float64MultiArray"
        field: "data[1]"
        min: -1.5
        max: 1.5
        safe: "hold"
        start: "joint2"
        rate_max: 0.01
        amplitude: 0.1
      # With no `reference`, the arm stays where it is until it gets a goal or a ~/reference.
      joint1:
        topic: "joint_states"
        type: "sensor_msgs/msg/JointState"
        field: "position[joint1]"
        min: -1.6
        max: 1.6
      joint2:
        topic: "joint_states"
        type: "sensor_msgs/msg/JointState"
        field: "position[joint2]"
        min: -1.6
        max: 1.6
    collect:
      samples: 1500
      hold: [3, 30]  # Long enough to get somewhere at rate_max.
