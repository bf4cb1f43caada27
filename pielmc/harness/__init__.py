"""The numerics that generated modules embed. Only NumPy and SciPy may be imported here.

The compiler copies top-level definitions by name, so each name is unique across the package. The
first line of a file's docstring heads its definitions in a module.
"""
