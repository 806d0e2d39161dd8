"""What every Numba kernel is made with. Each of these modules imports Numba.

``jit`` holds its options and ``jit_cache`` its machine code. ``intrinsics`` and ``vector_kernels``
are the pieces that kernels are made of.
"""
