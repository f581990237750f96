# How far ahead large avalanches can be forecast from the binned series alone: 1,080 forecasts for each lattice.
model: [{kind: hyperdiffusion}, {kind: deterministic}]
observations: {kind: synthetic, count: 12, seed: 1, same_state: false}
drivers: {count: 1, seed: 2}
methods: [{name: particle, particles: 120}]
forecast: {large: [0.1, 0.03], leads: 3, runs: 30, issues: 90}
