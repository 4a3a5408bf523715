"""Links in, answers out: the ``Tracer``, the protocol of a back end, and the choice of one.

Nothing here knows a file format.
"""
