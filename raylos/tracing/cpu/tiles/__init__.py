"""Shortcuts for neighbouring links. Each proves what the rules would say, or hands the link on to them."""
