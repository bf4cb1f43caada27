"""Patches that conserve: the general method for steady, linear problems of second order.

Its numerics are in `pielmc/harness/conserving`, which its modules embed.
"""
