"""Submissions to a hubverse forecast hub, from a clone of it. Nothing here starts JAX."""

from sirdc_jax.studies.hub.submission import Submission, hub

__all__ = ["Submission", "hub"]
