"""The steps of the solver, by the numbers that its kernel knows them by."""

# A problem goes from BEGIN round SPREAD, SWEEP and ADVANCE until it stops; then through FINISH,
# BUILD and MEASURE to END. SWEEP and BUILD pass over the table, and other threads can HELP them.
# So does NET, which takes the place of SWEEP when it is the turn of a split net margin.
END, BEGIN, SPREAD, SWEEP, NET, ADVANCE, FINISH, BUILD, MEASURE, HELP = (1 << n for n in range(10))
# Added to SWEEP or NET: the pass also makes a copy of the table in float32, or it reads that copy.
TO_COPY, FROM_COPY = 1 << 10, 1 << 11
