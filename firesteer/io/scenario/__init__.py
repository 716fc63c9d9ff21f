"""The scenario file: its tables and its loader."""
