"""The HTML beside the 3D view. Every name that a user gave passes through ``pieces.text``."""
