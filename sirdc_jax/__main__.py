"""`python -m sirdc_jax`, the same as the `sirdc` command."""

from sirdc_jax.cli import run

if __name__ == "__main__":
    run()
