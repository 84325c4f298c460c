"""Bounds on the torque, its rate and the links' places at every instant of a polynomial motion, for every model."""
