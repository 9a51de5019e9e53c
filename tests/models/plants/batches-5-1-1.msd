table price = hold("batches-5-1-1.csv", "hour", "price")
param power = [4.9, 4.3, 5.5, 5.9, 4.9]
param opens = [3, 9, 2, 7, 3]
param closes = [16, 24, 18, 24, 15]
state done[i in 1..5] = 0
switch job[i in 1..5] in {0, 1}
let allowed[i in 1..5] = if t >= opens[i] and t < closes[i] then 1 else 0
done' = job
require job <= allowed
require dot(power, job) <= 8.0
final require done == [3.5, 2, 1, 2.25, 4.25]
cost price(t) * dot(power, job)
previous job = 0
max_switches 1 for job = 1
slot 0.25
horizon 24
