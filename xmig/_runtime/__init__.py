"""The machine and the process: nothing here knows of migration.

``compiling`` imports Numba, and ``dask_tasks`` imports dask. The others are light: ``threads``
shares work out over the ``pool`` and stops it, ``signals`` puts off Ctrl-C, ``scratch`` leaves no
files behind, ``disk`` saves them early, and ``memory`` and ``threads`` keep within the limits that
``cgroups`` finds.
"""
