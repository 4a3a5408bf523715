"""Footprints and city models, one format a file, and the rules that raise them into buildings."""
