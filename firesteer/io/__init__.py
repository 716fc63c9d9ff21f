"""Users' files: scenarios, tables, model files and GIS formats."""
