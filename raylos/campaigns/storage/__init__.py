"""A dataset's files: its folder, manifest, tables and rasters."""
