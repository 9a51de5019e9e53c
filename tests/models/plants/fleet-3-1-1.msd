table price = hold("fleet-3-1-1.csv", "hour", "price")
param leaves = [8.25, 7.75, 7.25]
param returns = [14, 19.75, 16.75]
param use = [2.4, 2.2, 1.8]
state charge[i in 1..3] = 30
switch plug[i in 1..3] in {0, 1}
input rate[i in 1..3] in [4.1 * plug[i], 11 * plug[i]]
let away[i in 1..3] = if mod(t, 24) >= leaves[i] and mod(t, 24) < returns[i] then 1 else 0
charge[i in 1..3]' = 0.92 * rate[i] - use[i] * away[i]
require plug + away <= 1
require 8 <= charge <= 70
require sum(i in 1..3, rate[i]) <= 10.3
final require charge >= 30
cost price(t) * sum(i in 1..3, rate[i])
min_dwell 1 for plug = 1
switch_cost 0.02 for plug = 1
slot 0.25
horizon 24
