"""Commands that keep to what the robot can do, and a simulated arm to try them on."""
