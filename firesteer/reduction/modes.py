"""From F on a basis to the eigenpairs of the misfit's Hessian against the prior's precision."""

from dataclasses import dataclass

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.core.progress import task
from firesteer.reduction.eigen import eigenpairs
from firesteer.reduction.projection import Projection
from firesteer.reduction.team import Team

_STRIP = 256


@dataclass(frozen=True, eq=False)
class Modes:
    """``fields`` and ``duals`` have a row for each mode, with the entries that this rank owns."""

    eigenvalues: Array
    fields: Array
    duals: Array
    shapes: list[Array]
    loadings: Array
    """With ``shapes``, ``F V / σ`` as in ``Projection``."""
    floor: float


def solve_modes(projection: Projection, sampled: Indices, team: Team) -> Modes:
    """The eigenpairs for readings at the rows ``sampled`` of the projection's shapes."""
    basis, shapes, loadings = projection.basis, projection.shapes, projection.loadings
    offsets = np.cumsum([0, *(shape.shape[1] for shape in shapes)])
    with task("Eigenproblem"):
        hessian = np.zeros((len(basis), len(basis)))
        for strip in team.panels(len(shapes), _STRIP):
            seen = np.concatenate(
                [
                    np.linalg.qr(shapes[sensor][sampled], mode="r") @ loadings[offsets[sensor] : offsets[sensor + 1]]
                    for sensor in range(strip.start, strip.stop)
                ]
            )
            hessian += seen.T @ seen
        hessian = team.over_members(hessian)
        values, vectors = team.agreed(eigenpairs(hessian, np.diag(basis.norms)) if team.leads else None)

        fields, duals = [], []
        for strip in team.panels(len(basis), _STRIP):
            smooth = basis.smooth(vectors[:, strip])
            fields.append(basis.fields(smooth).T.astype(np.float32))
            duals.append(basis.duals(smooth).T.astype(np.float32))
        turned = [loadings[strip] @ vectors for strip in team.panels(len(loadings), 8 * _STRIP)]
    size = len(basis.prior.mean)
    spread = team.joined(fields, size, np.float32), team.joined(duals, size, np.float32)
    return Modes(values, *spread, shapes, team.joined(turned, len(basis)), projection.floor)
