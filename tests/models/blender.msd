# Keep a blend at the half-and-half mixture that it starts with: blended modes cost exactly nothing.
state share = 0.5

switch inlet in {0, 1}

share' = inlet - share

cost (share - 0.5)^2
horizon 4
