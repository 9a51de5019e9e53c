# Shrink a tumour with an infusion pump, under a limit on the drug in healthy tissue. Days and mg/L.
param growth = 0.05
param kill = 0.3

state plasma = 0
state tissue = 0
state tumour = 1

switch infusion in {0, 1}

plasma' = 12 * infusion - 1.5 * plasma - 0.8 * (plasma - tissue)
tissue' = 0.5 * (plasma - tissue)
tumour' = tumour * (growth * log(20 / tumour) - kill * tissue / (2 + tissue))

require tissue <= 4

cost 0.01 * infusion
final cost tumour
horizon 14
