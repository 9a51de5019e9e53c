# Drive a train to the next stop on time with the least traction work, under a speed limit. SI units, per kilogram.
state position = 0
state speed = 0

mode power { let force = 0.9; cost force * speed }
mode coast { let force = 0 }
mode brake { let force = -1 }

position' = speed
speed' = force - 0.02 - 1e-4 * speed^2

require speed <= 23
final require position == 2000
final require speed == 0

horizon 115
