# A valve acts on a tank through a chain of lags, each ten times as fast as the next.
param slowest = 1e-4
state lag[i in 1..6] = 0
state level = 0
switch valve in {0, 1}
lag[i in 1..6]' = ((if i > 1 then lag[i - 1] else valve) - lag[i]) / (slowest * 10^(i - 6))
level' = lag[6] - level
cost (level - 0.6 - 0.2 * sin(t))^2
min_dwell 0.25
horizon 6
