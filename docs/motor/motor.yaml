/**:
  ros__parameters:
    rate: 100.0
    inputs: ["pwm"]
    outputs: ["rpm"]
    signals:
      pwm: {topic: "pwm", type: "std_msgs/msg/Float32", field: "data", min: -1.0, max: 1.0, rate_max: 0.2, safe: 0.0}
      rpm: {topic: "rpm", type: "std_msgs/msg/Float32", field: "data", rests_at: 0.0}
