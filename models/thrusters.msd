# Bring a spacecraft to rest at a port 100 m away on the least propellant. SI units.
param mass = 500
param force = 20
param exhaust_speed = 2200

state position = -100
state speed = 0

switch thrust in {-1, 0, 1}

position' = speed
speed' = thrust * force / mass

final require position == 0
final require speed == 0

cost abs(thrust) * force / exhaust_speed
horizon 150
