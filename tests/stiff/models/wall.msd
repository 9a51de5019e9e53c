# Heat diffuses through a wall on a fine grid. A heater on one side holds the middle at a temperature.
param n = 400
state u[i in 1..n] = 0
switch heater in {0, 1}
u[i in 1..n]' = n^2 * ((if i > 1 then u[i - 1] else u[i]) - 2 * u[i] + (if i < n then u[i + 1] else 0))
    + (if i == 1 then 2 * n * heater else 0)
cost (u[n / 2] - 0.5)^2
min_dwell 0.1
horizon 2
