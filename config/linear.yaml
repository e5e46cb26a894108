# The linear plant of the paper, with its limits and setpoint, under this package's defaults.
# It holds the setpoint for hours. linear_paper.yaml has the paper's exact problem.
/**:
  ros__parameters:
    rate: 50.0  # The plant takes one step per tick, at any rate.
    inputs: ["u1", "u2"]
    outputs: ["y1", "y2"]
    signals:
      u1: {topic: "sim/u", type: "std_msgs/msg/Float64MultiArray", field: "data[0]", min: -2.0, max: 2.0, safe: 0.0, amplitude: 2.0}
      u2: {topic: "sim/u", type: "std_msgs/msg/Float64MultiArray", field: "data[1]", min: -2.0, max: 2.0, safe: 0.0, amplitude: 2.0}
      y1: {topic: "sim/y", type: "std_msgs/msg/Float64MultiArray", field: "data[0]", min: -2.0, max: 2.0, reference: 0.65}
      y2: {topic: "sim/y", type: "std_msgs/msg/Float64MultiArray", field: "data[1]", min: -2.0, max: 2.0, reference: 0.77}
    collect:
      samples: 400
    simulator:
      plant: "linear"
