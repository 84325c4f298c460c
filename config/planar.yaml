# The paper's planar arm, with its limits and its uncertainties.
/**:
  ros__parameters:
    tip: tip
    task: x y
    gravity: [0.0, -9.81, 0.0]
    acceleration_limit: [7.5, 12.5, 20.0]
    torque_rate_limit: 1000.0
    uncertainty:
      length: 0.0001
      mass: [0.00053, 0.00063, 0.00077]  # 1 g each
