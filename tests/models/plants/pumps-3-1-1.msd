table price = hold("pumps-3-1-1.csv", "hour", "price")
table demand = hold("pumps-3-1-1.csv", "hour", "demand")
param power = [16.4, 18.3, 15.3]
switch pump[i in 1..3] in {0, 1}
state tank1 = 223.85
tank1' = 55 * pump[1] + 60 * pump[2] + 55 * pump[3] - 57 * demand(t)
require 81.4 <= tank1 <= 407
final require tank1 >= 223.85
require dot(power, pump) <= 33.6
cost price(t) * dot(power, pump)
min_dwell 1.5
switch_cost 0.3 for pump = 1
slot 0.5
horizon 24
