# Figures 6 and 7(a). An SU harvests about 1 W here, so only a large circuit power shows.
parameters:
  solver: [sca, exact-fixed]
  eta: {from: 0.2, to: 1, step: 0.1}
  ac_circuit_power: [1 mW, 200 mW, 500 mW]
  recycling: [on, off]
