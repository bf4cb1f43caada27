"""Patches that conserve: boxes cut by the domain, each of which meets the equation by itself."""
