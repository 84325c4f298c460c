# Franka FR3, without the hand.
/**:
  ros__parameters:
    tip: fr3_link8
    # From Franka's control-parameter tables. In torque control the arm does not enforce the acceleration limits:
    # the controller must, by keeping to the joint_acceleration set.
    acceleration_limit: 10.0
    torque_rate_limit: 1000.0
    jerk_limit: 5000.0
    # Rotor inertia is left out, since published values differ threefold (0.07 to 0.6 kg m²). Set `rotor_inertia`
    # if your torque commands have to accelerate the rotors too.

    # panda.yaml gives the reason for each of these.
    uncertainty:
      time: 0.002
      position: 0.0005
      velocity: 0.02
      mass: 0.05
      torque: [3.0, 3.0, 3.0, 3.0, 1.0, 1.0, 0.5]
      effort: 0.3
      length: 0.0005
      payload: 0.1
