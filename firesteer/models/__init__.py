"""Wind and transport as UFL forms."""
