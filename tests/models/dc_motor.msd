# Spin up a motor whose current settles 1,000 times within the horizon, then meet a step in load. SI units.
param resistance = 1
param inductance = 2e-3
param constant = 0.05
param inertia = 1e-3

state current = 0
state speed = 0

switch volts in {0, 24}

let load = if t < 1 then 0.05 else 0.3

current' = (volts - resistance * current - constant * speed) / inductance
speed' = (constant * current - load) / inertia

cost (speed - 250)^2
horizon 2
