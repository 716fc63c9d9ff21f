"""From readings to the release, its sources and a forecast."""
