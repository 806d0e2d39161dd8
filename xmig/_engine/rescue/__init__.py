"""What follows when sweeps fail.

``verdict`` lists the problem's open cells (``support``), and ends with a solution by ``newton`` or
with a checked proof that there is none, from ``proofs`` or, for two margins, ``cuts``.
"""
