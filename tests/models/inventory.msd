# Build up stock before a rush that outruns the line; holding and backlog put a kink in the cost. Weeks and pallets.
table demand = hold([0, 4, 8, 10], [4, 16, 6, 6])

state stock = 6

switch line in {0, 1}

stock' = 10 * line - demand(t)

cost max(stock, 0) + 1.5 * max(-stock, 0)
horizon 10
