# Parameters of capability_monitor. Fill in the commented lines with your robot's own figures.
/**:
  ros__parameters:
    # The link whose origin the Cartesian sets describe. If empty, the only end link.
    tip: panda_hand_tcp
    # Upper acceleration limit (rad/s²), over any other source.
    acceleration_limit: [15.0, 7.5, 10.0, 12.5, 15.0, 20.0, 20.0]
    # Upper torque rate limit (Nm/s), over any other source.
    torque_rate_limit: 1000.0
    # A known load (kg). Like all settings, it can change at run time.
    payload.mass: 1.2
    # The error of a measured torque (Nm).
    uncertainty.effort: 0.3
    # Joint torque that the model lacks, such as friction (Nm).
    uncertainty.torque: [3.0, 3.0, 3.0, 3.0, 1.0, 1.0, 0.5]
    # The share by which each link's inertia may differ.
    uncertainty.mass: 0.05
    # The error of each coordinate of a joint's origin or the tip (m).
    uncertainty.length: 0.0005
    # An unknown mass at the tip, from 0 to this (kg).
    uncertainty.payload: 0.1
    # Whether the joint states' effort is joint torque, gravity included.
    # use_effort: true
