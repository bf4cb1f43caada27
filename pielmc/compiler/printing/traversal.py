"""Walks over expressions that visit a shared subexpression once, and do not recurse."""

from sympy import Basic


def nodes(*expressions: Basic) -> list[Basic]:
    """The distinct subexpressions, each after its own arguments."""
    found: dict[Basic, None] = {}
    stack = [(expression, False) for expression in reversed(expressions)]
    while stack:
        node, expanded = stack.pop()
        if expanded or not node.args:
            found[node] = None
        elif node not in found:
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(node.args))
    return list(found)


def sizes(*expressions: Basic) -> dict[Basic, int]:
    """How many nodes each subexpression has when it is written out."""
    size: dict[Basic, int] = {}
    for node in nodes(*expressions):
        size[node] = 1 + sum(size[argument] for argument in node.args)
    return size
