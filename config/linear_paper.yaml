# The paper's linear case: its library, weights and regularisation, with every extension off.
#
# It drifts. The plant has a zero at 1.06, so the loop looks right for some 50 steps; then an input
# saturates and an error stays. linear.yaml holds the same setpoint.
#
# The paper excites within 3. The collector never leaves the limits, so here it is within 2.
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
      hold: 1
    library:
      method: "paper"
      past: 10
      horizon: 20
      rank: 64
    control:
      output_weight: 35.0
      input_weight: 1.0e-4
      lambda_u: 1.0e6
      lambda_y: 1.0e4
      lambda_g: 100.0
    simulator:
      plant: "linear"
