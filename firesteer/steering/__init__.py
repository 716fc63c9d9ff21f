"""Steering mobile sensors: a running estimate, planners, safe flight and the live loop."""
