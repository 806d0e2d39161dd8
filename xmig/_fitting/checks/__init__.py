"""What is checked before a fit, and said after one that failed.

``totals`` prepares the margins and has their ``agreement`` checked or brought about. ``meaning``
warns of inputs that count different things, by the offset's ``diagonal``; ``explain`` puts the
engine's failures into words.
"""
