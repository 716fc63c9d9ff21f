"""Plain types that every layer shares: errors, meshes, sites, sensors and readings."""
