# Four methods on a small ensemble, with about half their usual effort, for a first look.
model: {kind: hyperdiffusion, size: 48}
observations: {kind: synthetic, count: 6, seed: 1}
drivers: {count: 1, seed: 2}
methods:
  - {name: 4dvar, iterations: 5}
  - {name: random, iterations: 5}
  - {name: progressive, candidates: 40}
  - {name: particle, particles: 120}
