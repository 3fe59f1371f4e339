"""A part as it is assessed: its mesh, its load, its real surface and where that is peened."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.mesh.mesh import Floats, Ints, Mask, Mesh, node_mask
from jfatigue.mesh.solids import free_faces
from jfatigue.mesh.surface import Surface, select_surface, surface_of
from jfatigue.mesh.surface_choice import Selection, chosen_faces
from jfatigue.models.draws import Draws
from jfatigue.part.lives import Nodes, may_crack, node_case
from jfatigue.part.loads import Extent, Loading
from jfatigue.part.walls import Layer, deep_layer, measure_walls, sections_below, surface_layer


class Site(NamedTuple):
    """One node of a part, in the terms that `Posterior` and `design_peening` take.

    Attributes:
        node: Its number in the FE file.
        load: Its load, in the posterior's unit. On the surface it has the wall's `Section`,
            unless its `peening` has no depth.
        normal: The outward normal, or None for a node that is not on the surface.
        peening: What it feels of the part's peening, or None. A calibrated treatment is given
            by its median strain and its name.
    """

    node: int
    load: Load
    normal: Floats | None
    peening: Peening | None


@dataclass(frozen=True, eq=False)
class Part:
    """Geometry is measured only when it is needed, so a point cloud serves for nodal lives."""

    mesh: Mesh
    loading: Loading
    peening: Peening | None
    peened_faces: Selection | None
    cut_faces: Selection | None
    thickness: float | None

    @property
    def is_solid(self) -> bool:
        """Whether the mesh has volume cells."""
        shapes = ("tetra", "hexahedron", "wedge", "pyramid")
        return any(kind.startswith(shapes) for kind, _ in self.mesh.cells)

    @property
    def is_deep(self) -> bool:
        """Whether it is peened to a depth."""
        return self.peening is not None and self.peening.depth is not None

    @cached_property
    def extent(self) -> Extent:
        """How far the applied stress reaches at each node."""
        return self.loading.extent(self.mesh.stress)

    @cached_property
    def cuts(self) -> Surface | None:
        """The free faces of the mesh that are not surface of the part."""
        return None if self.cut_faces is None else select_surface(self.mesh, self.cut_faces)

    @cached_property
    def surface(self) -> Surface:
        """The real surface."""
        return self._uncut("all")

    @cached_property
    def peened(self) -> Surface:
        """The peened part of the real surface."""
        assert self.peened_faces is not None
        return self._uncut(self.peened_faces)

    @cached_property
    def layer(self) -> Layer | None:
        """Where each node lies in the peened layer."""
        if self.peening is None:
            return None
        if not self.is_deep:
            return surface_layer(self.mesh, self.peened)
        least = float(self.peening.depth * self.peening.sides)
        walls = self._walls(self.peened, np.arange(len(self.peened.nodes)))
        return deep_layer(self.mesh, self.peened, walls, least)

    @cached_property
    def walled(self) -> Mask:
        """The nodes whose life is the least through the wall."""
        found = np.zeros(len(self.mesh.points), bool)
        if self.is_deep and self.layer is not None:
            found[self.peened.nodes] = self.layer.reached[self.peened.nodes]
        return found

    def groups(self, draws: Draws) -> list[tuple[Ints, Nodes]]:
        """The nodes that may crack, by the route to their life."""
        tension, turning = self._most_tension(draws), self.loading.counted is None
        kept = ~self.walled & may_crack(draws, self.extent, tension, turning)
        reached = np.zeros_like(kept) if self.layer is None else self.layer.reached
        found = [np.flatnonzero(kept & ~reached), np.flatnonzero(kept & reached)]
        if draws.model.laws != "closed-form":
            found = [np.flatnonzero(kept)]
        groups = [(index, self._nodes(index)) for index in found if len(index)]
        if self.walled.any():
            index = np.flatnonzero(self.walled)
            nodes = self._nodes(index)
            assert nodes.section is not None
            most = np.abs(nodes.section.factor).max(axis=1)
            extent = Extent(*(most * x[index] for x in self.extent))
            kept = may_crack(draws, extent, tension[index], turning)
            groups.append((index[kept], nodes.take(kept)))
        return [(index, nodes) for index, nodes in groups if len(index)]

    def case(self, index: int, draws: Draws) -> tuple[Load, Peening | None]:
        """The load and the peening of one node, for the median parameters."""
        known = {
            name: np.median(draws.value(name)) for name in {**draws.model.fixed, **draws.samples}
        }
        node = self._nodes(np.array([index])).take(0)
        felt = self.layer is not None and self.layer.reached[index]
        return node_case(self.loading, self.peening if felt else None, known, node)

    def site(self, node: int, draws: Draws) -> Site:
        """The node that has this number in the file."""
        index = int(node_mask(self.mesh, [node]).argmax())
        load, peening = self.case(index, draws)
        if not self.is_solid or index not in self.surface.nodes:
            return Site(int(node), load, None, peening)
        on_peened = self.peening is not None and index in self.peened.nodes
        surface = self.peened if on_peened else self.surface
        at = np.flatnonzero(surface.nodes == index)
        if peening is None and (wall := self._walls(surface, at)) > 0:
            section = sections_below(
                self.mesh, self.loading, surface.nodes[at], surface.normals[at], wall
            )
            load = load.through(jax.tree.map(lambda leaf: leaf[0], section))
        return Site(int(node), load, surface.normals[at[0]].copy(), peening)

    def _nodes(self, index: Ints) -> Nodes:
        layer, section = jax.tree.map(lambda leaf: leaf[index], self.layer), None
        if self.walled[index].any():
            section = sections_below(
                self.mesh, self.loading, index, layer.normal, layer.thickness, self.peened
            )
        return Nodes(self.mesh.stress[:, index].swapaxes(0, 1), layer, section)

    def _most_tension(self, draws: Draws) -> Floats:
        """A bound on each node's residual tension."""
        if self.layer is None or not draws.model.has_material:
            return np.zeros(len(self.mesh.points))
        return self.layer.reached * np.max(draws.value("sigma_y"))

    def _walls(self, surface: Surface, which: Ints) -> Floats:
        if self.thickness is not None:
            return np.full(len(which), self.thickness)
        if self.mesh.expansion is not None and self.mesh.expansion.thickness is not None:
            return self.mesh.expansion.thickness[surface.nodes[which]]
        return measure_walls(self.mesh, surface, self.cuts, which)

    def _uncut(self, selection: Selection) -> Surface:
        if self.cuts is None or self.cut_faces is None:
            return select_surface(self.mesh, selection)
        mesh, cut = self.mesh, self.cut_faces
        taken = [
            chosen_faces(mesh, faces, selection) & ~chosen_faces(mesh, faces, cut)
            for faces in free_faces(mesh)
        ]
        if not any(mask.any() for mask in taken):
            select_surface(mesh, selection)
            raise InputError(
                "Every chosen face is a cut face. Give --cuts (cuts=) only the faces that are "
                "not real surface, such as symmetry planes."
            )
        return surface_of(mesh, taken)
