# An arm behind ros2_control's joint_trajectory_controller. It follows your trajectories with its
# lag made up for. Send them to the action /deepc_controller/follow_joint_trajectory, or to the topic
# /deepc_controller/joint_trajectory. Never send one straight to that controller while this node
# runs: it reports success, and the arm does not move. Pause this node first.
# Copy this file. List every joint of that controller, by your own names and with your own limits.
#
# Each command is one point, due a period later. Set that controller's interpolate_from_desired_state
# (open_loop_control before its version 4.22) to true, or it begins each from the measured position.
/**:
  ros__parameters:
    rate: 50.0
    inputs: ["joint1_command", "joint2_command"]
    outputs: ["joint1", "joint2"]
    signals:
      joint1_command:
        topic: "joint_trajectory_controller/joint_trajectory"
        type: "trajectory_msgs/msg/JointTrajectory"
        field: "points[0].positions[joint1]"
        min: -1.5  # rad
        max: 1.5
        safe: "silent"  # That controller holds the arm by itself, and takes others' goals then.
        start: "joint1"
        rate_max: 0.02  # rad per tick: 1 rad/s
        amplitude: 0.1  # Collection stays this close to where the joint starts.
      joint2_command:
        topic: "joint_trajectory_controller/joint_trajectory"
        type: "trajectory_msgs/msg/JointTrajectory"
        field: "points[0].positions[joint2]"
        min: -1.5
        max: 1.5
        safe: "silent"
        start: "joint2"
        rate_max: 0.02
        amplitude: 0.1
      joint1:
        topic: "joint_states"
        type: "sensor_msgs/msg/JointState"
        field: "position[joint1]"
        reference_from: {topic: "~/joint_trajectory", type: "trajectory_msgs/msg/JointTrajectory"}
      joint2:
        topic: "joint_states"
        type: "sensor_msgs/msg/JointState"
        field: "position[joint2]"
        reference_from: {topic: "~/joint_trajectory", type: "trajectory_msgs/msg/JointTrajectory"}
    collect:
      samples: 1500
      hold: [3, 30]  # Long enough to get somewhere at rate_max.
