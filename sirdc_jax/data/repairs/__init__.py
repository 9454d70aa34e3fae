"""Rules that turn published counts into series that a model can use."""
