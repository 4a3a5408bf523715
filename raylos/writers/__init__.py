"""Curves, fits, maps and meshes as files. Each appears whole or not at all."""
