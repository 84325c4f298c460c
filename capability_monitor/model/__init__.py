"""A robot from a URDF, with its limits and its uncertainty."""
