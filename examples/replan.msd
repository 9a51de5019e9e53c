# The house of `heat_pump`, planned a day ahead from any hour. Hours, kW, degrees Celsius.
table price = hold("../models/winter_day.csv", "hour", "price")
table outside = linear("../models/winter_day.csv", "hour", "outside")
let hour = mod(t, 24)

state room = 20.5
state slab = 23

switch pump in {0, 1}

let cop = 3.5 - 0.08 * (slab - outside(hour) - 20)

room' = (0.9 * (slab - room) - 0.2 * (room - outside(hour))) / 2.5
slab' = (3 * cop * pump - 0.9 * (slab - room)) / 6

cost 3 * pump * price(hour)
# A real room may be measured below a hard bound, and then no plan would be valid. So cold has a price.
cost 5 * max(20.5 - room, 0)^2
final require slab >= 23
horizon 24

min_dwell 1 for pump = 1
min_dwell 0.5 for pump = 0
switch_cost 0.05 for pump = 1
previous pump = 0 for 10
