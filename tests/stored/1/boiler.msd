# A model, a schedule and a result of format 1. Every later release must open them: never edit or remake them.
param target = 60
param loss = [0.2, 0.05]

table price = hold("tariff.csv", "hour", "price")
table draw = linear([0, 4, 8], [0.1, 0.5, 0.2])

state heat[i in 1..2] = 50 + 2 * i

switch stirrer in {0, 1}

mode off { let power = 0 }
mode low { let power = 10 }
mode high { let power = 25; cost 0.1 }

fn squared(x) = x^2
let mixing = (0.5 + 2 * stirrer) * (heat[1] - heat[2])

heat[1]' = power - mixing - loss[1] * (heat[1] - 20)
heat[2]' = mixing - (loss[2] + 0.2 * draw(t)) * (heat[2] - 20)

cost 0.1 * power * price(t) + 0.05 * stirrer + 0.02 * squared(heat[2] - target)
final cost 0.01 * sum(i in 1..2, squared(heat[i] - target))
horizon 8

require 40 <= heat[1] <= 75
require stirrer <= if t >= 7 then 0 else 1
final require heat[2] >= 56

min_dwell 0.5
max_dwell 3 for high
max_switches 8
switch_cost 0.02 for stirrer = 1
forbid off -> high
previous low for 0.25

initial low and stirrer = 0
solver { gap = 0.01 }
