"""The fast path: sweeps that update factors alone. docs/architecture.md draws one.

In Python, ``plan`` chooses a walk, ``layout`` turns it into index arrays, ``dense`` places the
table and ``launch`` runs the kernel on threads. That is ``main_kernel``, which goes through the
``step_codes`` and calls ``slab_kernels``, ``core_kernels``, ``factor_kernels`` and ``anderson``.
Their innermost loops are in ``row_kernels``, and ``narrowing`` has them read a smaller copy. Before
all that, ``net`` splits a net margin.
"""
