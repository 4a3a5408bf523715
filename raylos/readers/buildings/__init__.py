"""Footprints, one format a file, and the rules that raise them into buildings. City models are in ``models/``."""
