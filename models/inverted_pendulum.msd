# Catch a falling pendulum by driving its cart left or right, and keep the cart near home. SI units.
param gravity = 9.81
param length = 0.25

state angle = 0.25
state spin = 0
state position = 0
state speed = 0

switch drive in {-6, 0, 6}

angle' = spin
spin' = (gravity * sin(angle) - drive * cos(angle)) / length
position' = speed
speed' = drive

cost 10 * angle^2 + position^2 + 0.1 * speed^2
horizon 1.5
