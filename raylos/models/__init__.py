"""Closed forms and random fields. Nothing here needs geometry."""
