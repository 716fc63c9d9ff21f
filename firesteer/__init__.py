"""Sensor placement, source inversion and drone steering for airborne releases."""
