"""Who is served from where: coverage, and the choice of further sites."""
