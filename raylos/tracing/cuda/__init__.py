"""The ``cuda`` back end."""
