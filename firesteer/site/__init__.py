"""From a map to footprints and a mesh."""
