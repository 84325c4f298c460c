"""What users write and store: settings, the constraints' layout, tables, bags and trajectories."""
