# Cool a stirred reactor back to its unstable working point with a six-step valve (after Luus; two local optima).
state heat = 0.09
state excess = 0.09

switch valve in {0, 1, 2, 3, 4, 5}

let reaction = (excess + 0.5) * exp(25 * heat / (heat + 2))

heat' = reaction - (2 + valve) * (heat + 0.25)
excess' = 0.5 - excess - reaction

cost heat^2 + excess^2 + 0.1 * valve^2
horizon 0.78
