# Franka Panda, as franka_ros2 names it: fer_joint1 to 7, without the hand.
/**:
  ros__parameters:
    tip: fer_link8
    # From Franka's control-parameter tables. In torque control the arm does not enforce the acceleration limits:
    # the controller must, by keeping to the joint_acceleration set.
    acceleration_limit: [15.0, 7.5, 10.0, 12.5, 15.0, 20.0, 20.0]
    torque_rate_limit: 1000.0
    jerk_limit: [7500.0, 3750.0, 5000.0, 6250.0, 7500.0, 10000.0, 10000.0]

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
