table price = hold("jobs-5-1-2.csv", "hour", "price")
param power = [3.9, 2.9, 2.5, 1.2, 1.5]
param starts = [1, 1, 1, 1, 2]
state done[i in 1..5] = 0
switch job[i in 1..5] in {0, 1}
done' = job
require dot(power, job) <= 5.0
final require done >= [4.75, 4, 1.75, 5.25, 4.25]
cost price(t) * dot(power, job)
previous job = 0
min_dwell 0.5
max_switches starts[i] for job[i in 1..5] = 1
slot 0.25
horizon 24
