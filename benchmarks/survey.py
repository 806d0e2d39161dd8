"""Accuracy, coverage and speed of fits to survey totals.

Run ``python -m benchmarks.survey``, with XMIG_TEST_DATA naming the folder of real data, or add
``--tiny`` to run on made-up data alone. Name some of the parts to run only those.
"""
