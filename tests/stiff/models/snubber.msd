# A buck converter whose switching node rings through a stray inductance, damped by an RC snubber. SI units.
param supply = 12
param stray = 20e-9
param snubber_r = 10
param snubber_c = 2e-9
state feed = 0
state snubbed = 0
state current = 0
state voltage = 0
switch gate in {0, 1}
let node = snubbed + snubber_r * (feed - current)
feed' = (gate * supply - node) / stray
snubbed' = (feed - current) / snubber_c
current' = (node - voltage) / 100e-6
voltage' = (current - voltage / 5) / 47e-6
require current <= 3
cost (voltage - 5)^2
min_dwell 10e-6
horizon 400e-6
