"""Links in, answers out. Nothing here knows a file format."""
