"""The plots, a module for each, built of shared ``parts``. ``maps`` has the flow map.

``grid`` draws the cells of a matrix, ``rim`` the labels of a chord diagram, and ``regional`` a
panel for each region. Matplotlib and pyCirclize are imported only when a plot is drawn.
"""
