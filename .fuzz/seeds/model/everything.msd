param n = 2; param A[i in 1..n, j in 1..n] = i - j
table p = linear([0, 1], [1, 2]); table q = hold([0, 0.5], [3, 4])
state x[i in 1..n] = 1 / i
fn f(a, b) = if a > b and not t >= 1 then sqrt(a) else atan2(a, b)
switch u in {0, 1, 2}
mode a { let k = p(mod(t, 2)); require x <= 3 }
mode b { let k = q(x[1]); cost abs(u) }
x' = A * x * k - f(u, x[2])
cost sum(i in 1..n, x[i]^2); final cost dot(x, x)
require u <= if t < 1 then 1 else 2; final require x[1] == 1
min_dwell 0.1 for a; max_dwell 2 for u = 1; max_switches 4; switch_cost 1 for u
forbid a -> b; previous a and u = 1 for 1; initial a until 1, b and u = 2
solver { method = armijo; step = 0.1 }
horizon 3
