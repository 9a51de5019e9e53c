table sun = hold("units-6-1-2.csv", "hour", "sun")
table demand = hold("units-6-1-2.csv", "hour", "demand")
param most = [30, 40, 190, 180, 230, 280]
param fuel = [52.9508, 49.8537, 36.5243, 33.5018, 35.8116, 23.691]
switch on[i in 1..6] in {0, 1}
input output[i in 1..6] in [0.45 * most[i] * on[i], most[i] * on[i]]
let net = 950 * (0.1 + 0.42 * demand(t) - 0.2 * sun(t))
require sum(i in 1..6, output[i]) == net
require dot(most, on) >= 1.1 * net
cost dot(fuel, output) + 5 * dot(most, on)
min_dwell most[i] / 60 for on[i in 1..6]
switch_cost 15 * most[i] for on[i in 1..6] = 1
slot 0.5
horizon 24
