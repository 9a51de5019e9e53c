table price = hold("jobs-4-1-1.csv", "hour", "price")
param power = [1.4, 2.1, 3.7, 2.2]
param starts = [1, 1, 1, 1]
state done[i in 1..4] = 0
switch job[i in 1..4] in {0, 1}
done' = job
require dot(power, job) <= 5.0
final require done >= [4.5, 2, 5.25, 1.5]
cost price(t) * dot(power, job)
previous job = 0
min_dwell 0.5
max_switches starts[i] for job[i in 1..4] = 1
slot 0.25
horizon 24
