"""The job of ``raylos plan``: who is served from where, and where to build next."""
