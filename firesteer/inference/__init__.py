"""From readings to the release: the posterior, its checks, compact sources and the forecast."""
