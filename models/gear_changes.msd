# Cover the most road in 30 s at full throttle, without passing the engine's red line. SI units.
param mass = 1300
param wheel = 0.31
param red_line = 650

state speed = 4

# Each gear is named by its overall ratio.
switch ratio in {13.5, 8.2, 5.6, 4.2, 3.3}

let engine = speed * ratio / wheel
let torque = 210 * (1 - ((engine - 400) / 450)^2)

speed' = (torque * ratio / wheel - 0.42 * speed^2 - 150) / mass

require engine <= red_line

cost -speed
horizon 30
