"""The SIRDC epidemic model, batched in JAX."""
