"""scikit-fem on Δu + u = f in a polygon, with quartic triangles, the highest order that it has."""

import numpy as np
from scipy.spatial import Delaunay, KDTree
from skfem import Basis, BilinearForm, ElementTriP4, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot, grad

from benchmarks.statements import Field, Statement


def solve_by_elements(statement: Statement, spacing: float) -> Field:
    basis = Basis(mesh_of(statement, spacing), ElementTriP4())

    @LinearForm
    def load(v, w):
        return statement.source(w.x.reshape(2, -1).T).reshape(w.x.shape[1:]) * v

    matrix = BilinearForm(lambda u, v, _: u * v - dot(grad(u), grad(v))).assemble(basis)
    edge, u = basis.get_dofs().all(), basis.zeros()
    u[edge] = statement.exact(basis.doflocs[:, edge].T)
    # The matrix is symmetric, and this ordering is several times faster for it than the default.
    u = solve(*condense(matrix, load.assemble(basis), x=u, D=edge), permc_spec="MMD_AT_PLUS_A")
    return lambda points: np.hstack(
        [basis.probes(part.T) @ u for part in np.array_split(points, 20)]
    )


def mesh_of(statement: Statement, spacing: float) -> MeshTri:
    """Delaunay triangles on the outline's points and a hexagonal lattice."""
    corners, following = statement.outline, np.roll(statement.outline, -1, axis=0)
    counts = np.ceil(np.hypot(*(following - corners).T) / spacing).astype(int)
    edges = zip(corners, following, counts, strict=True)
    rim = np.vstack([np.linspace(*edge, endpoint=False) for edge in edges])
    column, row = np.indices((round(1.2 / spacing),) * 2).reshape(2, -1)
    lattice = spacing * np.column_stack([column + row % 2 / 2, row * np.sqrt(0.75)])
    lattice = lattice[statement.contains(lattice)]
    points = np.vstack([rim, lattice[KDTree(rim).query(lattice)[0] > 0.7 * spacing]])
    triangles = Delaunay(points).simplices
    areas = abs(np.linalg.det(np.diff(points[triangles], axis=1))) / 2
    kept = statement.contains(points[triangles].mean(axis=1)) & (areas > 1e-9 * spacing**2)
    whole = abs(np.linalg.det(np.stack([corners, following], axis=1)).sum()) / 2
    if not np.isclose(areas[kept].sum(), whole, rtol=1e-9):
        raise ValueError(f"the mesh of spacing {spacing} does not follow the outline")
    return MeshTri(points.T.copy(), triangles[kept].T.copy())
