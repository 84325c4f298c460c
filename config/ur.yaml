# A Universal Robots arm, with the description that its ROS 2 driver publishes.
/**:
  ros__parameters:
    tip: tool0
    # The driver's `effort` is motor current, not torque.
    use_effort: false
    # The URDF has no acceleration limit. State the one that your controller keeps, and the sets grow:
    # acceleration_limit: 5.0

    # Allowances, not measurements: the gears' friction is not in the URDF, and a tool is not either.
    uncertainty:
      time: 0.004
      position: 0.0005
      velocity: 0.02
      mass: 0.1
      torque: [10.0, 10.0, 10.0, 3.0, 3.0, 3.0]
