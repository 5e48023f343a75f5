"""The quick sampler: the general model's posterior by Metropolis moves, compiled with Numba.

It serves simulated trials alone. docs/quick-sampler.md describes the method.
"""
