# Share the green between two roads while a wave of cars arrives on one. Seconds and cars.
param saturation = 0.5

table wave = linear([0, 30, 60, 90, 120], [0.1, 0.4, 0.3, 0.1, 0.1])

state main = 14
state side = 9

fn leaving(queue) = saturation * queue / (queue + 1)

mode main_green { main' = wave(t) - leaving(main); side' = 0.12 }
mode side_green { main' = wave(t);                 side' = 0.12 - leaving(side) }

cost main^2 + side^2
horizon 120
