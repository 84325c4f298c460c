# A Universal Robots arm, with the description that its ROS 2 driver publishes.
/**:
  ros__parameters:
    tip: tool0
    # The driver's `effort` is motor current, not torque.
    use_effort: false
    # The URDF has no acceleration limit, and the arm enforces none, so one is assumed. The sets hold while your
    # controller keeps to it. Better, state the one that it does keep, such as 5.0.
    acceleration_limit: auto

    # Allowances, not measurements: the gears' friction is not in the URDF, and a tool is not either.
    uncertainty:
      time: 0.004
      position: 0.0005
      velocity: 0.02
      mass: 0.1
      torque: [10.0, 10.0, 10.0, 3.0, 3.0, 3.0]
