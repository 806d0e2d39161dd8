"""A table as one HTML file that works offline.

``page`` is the entry. ``views`` cuts the table into what a reader can choose, ``figures`` works out
the numbers of each, and ``estimate`` adds what is known of a fit. ``outlines`` prepares the map,
``charts`` makes Bokeh's empty plots, and ``packing`` compresses the arrays. In the browser, the
scripts in ``assets`` fill the tables and plots for the view and region that are chosen.
"""

from xmig._report.page import report

__all__ = ["report"]
