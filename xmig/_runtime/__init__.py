"""The machine and the process: nothing here knows of migration.

``jit`` holds Numba's options, and ``intrinsics`` and ``vector_kernels`` the pieces that kernels are
made of; importing any of the three imports Numba. ``threads``, ``memory`` and ``extras`` are light.
"""
