# Trade a home battery against a tariff for a day, in seconds, watts and joules.
param hour = 3600
param kWh = 3.6e6
param power = 3000
param efficiency = 0.95

table price = hold([0, 6, 9, 16, 21, 24] * hour, [0.12, 0.34, 0.22, 0.42, 0.15, 0.15] / kWh)

state energy = 4 * kWh

mode idle      { energy' = 0 }
mode charge    { energy' = power * efficiency;  cost price(t) * power }
mode discharge { energy' = -power / efficiency; cost -price(t) * power }

require 1 * kWh <= energy <= 10 * kWh
final require energy >= 4 * kWh

horizon 24 * hour
