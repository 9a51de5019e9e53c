# Keep a water tower filled from two pumps on one supply, with the loud one barred at night. Hours, metres, kW.
param area = 120

table price = hold([0, 7, 11, 17, 21, 24], [0.11, 0.27, 0.19, 0.33, 0.14, 0.14])
table demand = linear([0, 5, 8, 12, 19, 24], [20, 25, 95, 60, 90, 20])

state level = 3

switch small in {0, 1}
switch large in {0, 1}

level' = (small * (60 - 2 * level) + large * (150 - 4 * level) - demand(t)) / area

require small + large <= 1
require large <= if t < 6 or t >= 22 then 0 else 1
require 1 <= level <= 5
final require level >= 3

cost price(t) * (9 * small + 26 * large)
horizon 24
