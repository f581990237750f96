# The paper's ensemble, with the control that the paper lacks.
model: {kind: hyperdiffusion, size: 48}
window: {steps: 10000, bin_width: 100}
observations: {kind: synthetic, count: 10, seed: 1}
drivers: {count: 10, seed: 2}
methods: [4dvar, random]
