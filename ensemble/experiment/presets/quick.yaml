# Every method on a small ensemble, for a first look.
model: {kind: hyperdiffusion, size: 48}
observations: {kind: synthetic, count: 6, seed: 1}
drivers: {count: 1, seed: 2}
methods: [4dvar, random, progressive, particle]
