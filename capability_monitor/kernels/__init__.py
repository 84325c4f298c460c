"""Compiling, SIMD lanes, and the small linear program and hull that run on them. Nothing here knows a robot."""
