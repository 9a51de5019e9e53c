# Keep an epidemic within the hospitals' reach on the fewest days of closure. Days and people.
param people = 5e6

state susceptible = people - 30000
state exposed = 20000
state infectious = 10000

switch closed in {0, 1}

let infections = (0.45 - 0.33 * closed) * infectious * susceptible / people

susceptible' = -infections
exposed' = infections - exposed / 4
infectious' = exposed / 4 - infectious / 6

require infectious <= 250000

cost closed
horizon 120
