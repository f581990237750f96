"""The linearised `hyperdiffusion`: its tape, tangent-linear model, adjoint and gradients."""
