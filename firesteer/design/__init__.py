"""Criteria and optimisers for sensor layouts."""
