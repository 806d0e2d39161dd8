"""The machine and the process: nothing here knows of migration.

``jit`` holds Numba's options and ``jit_cache`` its machine code; ``intrinsics`` and
``vector_kernels`` are the pieces that kernels are made of. Those four import Numba, and
``dask_tasks`` imports dask. The others are light: ``threads`` shares work out over the ``pool`` and
stops it, ``signals`` puts off Ctrl-C, ``scratch`` leaves no files behind, ``disk`` saves them
early, and ``memory`` and ``threads`` keep within the limits that ``cgroups`` finds.
"""
