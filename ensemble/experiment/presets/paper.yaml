# The paper's ensemble, with the control that it lacks and a method that does better under its rules.
model: {kind: hyperdiffusion, size: 48}
window: {steps: 10000, bin_width: 100}
observations: {kind: synthetic, count: 10, seed: 1}
drivers: {count: 10, seed: 2}
methods: [4dvar, random, progressive]
