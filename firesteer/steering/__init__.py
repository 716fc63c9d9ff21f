"""Planners and missions for mobile sensors."""
