"""Prediction, the four sets, and the `Monitor` that puts them together."""
