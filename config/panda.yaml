# Franka Panda, with joints named panda_joint1 to 7, with the hand.
/**:
  ros__parameters:
    tip: panda_hand_tcp
    # From Franka's control-parameter tables. In torque control the arm does not enforce the acceleration limits:
    # the controller must, by keeping to the joint_acceleration set.
    acceleration_limit: [15.0, 7.5, 10.0, 12.5, 15.0, 20.0, 20.0]
    torque_rate_limit: 1000.0
    jerk_limit: [7500.0, 3750.0, 5000.0, 6250.0, 7500.0, 10000.0, 10000.0]

    # The guarantee is about the model, so these say how far a real arm is from it. Check them on a recording of
    # your own, with `capability-monitor replay`.
    uncertainty:
      # Drivers hold samples and stamps jitter. With these three, 99.9% of the boxes hold on recordings of both arms.
      time: 0.002
      position: 0.0005
      velocity: 0.02
      # Published models of one arm differ by up to 6 Nm of gravity torque, a tenth of the most that joint 2 carries.
      # Half of that is put down to the links' masses, and the rest to `torque`.
      mass: 0.05
      # Friction and what else the model lacks. The Gaz model misses a real Panda by 0.2 to 1.5 Nm RMS a joint, and
      # these are about twice that. Peaks reach 8.6 Nm: raise them if the sets must hold through such peaks.
      torque: [3.0, 3.0, 3.0, 3.0, 1.0, 1.0, 0.5]
      # Allowances, not measurements: noise and offset of the torque sensors, an uncalibrated geometry, and cables.
      effort: 0.3
      length: 0.0005
      payload: 0.1
