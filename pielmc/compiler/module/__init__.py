"""The last stage: from a method's functions and templates to the text of a module.

A method writes its rows with a `Writer`, and hands `assembled` the result, a `Lowered`. Out comes
the source, with the definitions of the harness that it reaches. Nothing here knows a method.
"""
