# Parameters of capability_monitor. Fill in the commented lines with your robot's own figures.
/**:
  ros__parameters:
    # The link whose origin the Cartesian sets describe. If empty, the only end link.
    tip: tool
    # Upper acceleration limit (rad/s²), over any other source.
    # acceleration_limit: [1.0, 1.0, 1.0]
    # Upper torque rate limit (Nm/s), over any other source.
    # torque_rate_limit: [1.0, 1.0, 1.0]
    # Whether the joint states' effort is joint torque, gravity included.
    # use_effort: true
    # A known load (kg). Like all settings, it can change at run time.
    # payload.mass: 0.0
    # The share by which each link's inertia may differ.
    # uncertainty.mass: 0.0
    # The error of each coordinate of a joint's origin or the tip (m).
    # uncertainty.length: 0.0
    # An unknown mass at the tip, from 0 to this (kg).
    # uncertainty.payload: 0.0
    # Joint torque that the model lacks, such as friction (Nm).
    # uncertainty.torque: 0.0
    # The error of a measured torque (Nm).
    # uncertainty.effort: 0.0
