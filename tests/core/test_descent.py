import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from sirdc_jax.core.descent import descend, project
from sirdc_jax.core.least_squares import LocalModel


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_the_projection_solves_the_bounded_least_squares_problem(seed, size):
    random = np.random.default_rng(seed)
    matrix, target, point = (
        random.normal(size=(5, size)),
        2 * random.normal(size=5),
        random.random(size),
    )
    found = jax.jit(project)(point, matrix.T @ (matrix @ point - target), matrix.T @ matrix)
    np.testing.assert_allclose(
        found, lsq_linear(matrix, target, (0, 1), method="bvls").x, atol=1e-9
    )


def test_descent_follows_a_curved_valley_and_reports_running_out_of_steps():
    def residuals(point):
        return jnp.array([100 * (point[1] - point[0] ** 2), 0.8 - point[0], 0.1])

    def model_at(point):
        value, jacobian = residuals(point), jax.jacfwd(residuals)(point)
        return LocalModel(value @ value, value @ jacobian, jacobian.T @ jacobian)

    run = jax.jit(lambda steps: descend(model_at, jnp.array([0.0, 1.0]), jnp.ones(2), steps, 1e-10))
    assert run(200).converged
    np.testing.assert_allclose(run(200).point, [0.8, 0.64], atol=1e-6)
    assert not run(1).converged
    assert run(1).steps == 1
