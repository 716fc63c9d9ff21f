"""A plain mesh as a Firedrake mesh, with the way back to its vertex order."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list

from firesteer.core.arrays import Array, Indices
from firesteer.core.mesh import Mesh
from firesteer.core.neighbours import search_tree


class Domain:
    """The Firedrake twin of ``plain``, partitioned over ``comm``.

    ``markers`` maps a boundary id to its facets, rows of vertex numbers as in ``Mesh.boundary``. Every rank
    passes the same arguments.
    """

    def __init__(self, plain: Mesh, markers: Mapping[int, Indices] | None = None, comm: Any = fd.COMM_SELF) -> None:
        self.plain = plain
        plex = plex_from_cell_list(plain.dimension, plain.cells, plain.points, comm)
        plex.createLabel("Face Sets")
        if comm.rank == 0:
            first_vertex = plex.getDepthStratum(0)[0]
            for marker, facets in (markers or {}).items():
                for facet in (facets + first_vertex).tolist():
                    plex.setLabelValue("Face Sets", plex.getFullJoin(facet)[0], marker)
        self.mesh = fd.Mesh(plex, comm=comm)
        self.scalars = fd.FunctionSpace(self.mesh, "CG", 1)
        self.vectors = fd.VectorFunctionSpace(self.mesh, "CG", 1)

    @cached_property
    def vertices(self) -> Indices:
        """The plain mesh's number for each vertex that this rank owns, in Firedrake's order."""
        return self._with_halo[: self.scalars.node_set.size]

    def zero_on(self, vertices: Indices) -> fd.DirichletBC:
        """The condition ``u = 0`` at these vertices of the plain mesh, for a scalar."""
        return _ZeroAtNodes(self.scalars, np.flatnonzero(np.isin(self._with_halo, vertices)).astype(np.int32))

    def function(self, values: Array) -> fd.Function:
        """The piecewise linear function with these values ``(vertices,)`` or ``(vertices, d)``."""
        function = fd.Function(self.scalars if values.ndim == 1 else self.vectors)
        function.dat.data_wo[:] = values[self.vertices]
        return function

    def values(self, expression: Any) -> Array:
        """A scalar or vector expression at all the plain mesh's vertices, on every rank."""
        space = self.vectors if expression.ufl_shape else self.scalars
        local = fd.Function(space).interpolate(expression).dat.data_ro
        values = np.zeros((len(self.plain.points), *local.shape[1:]))
        values[self.vertices] = local
        return self.mesh.comm.allreduce(values)

    @cached_property
    def _with_halo(self) -> Indices:
        return search_tree(self.plain.points).query(self.mesh.coordinates.dat.data_ro_with_halos)[1]


class _ZeroAtNodes(fd.DirichletBC):
    """A condition on chosen nodes rather than on a boundary id, so that one mesh serves every wind."""

    def __init__(self, space: Any, nodes: Indices) -> None:
        super().__init__(space, 0.0, "on_boundary")
        self.nodes = nodes

    def reconstruct(self, *args: Any, **kwargs: Any) -> fd.DirichletBC:
        """The tape asks for a homogeneous copy, which is this condition itself."""
        return self
