"""Write the samples in this folder with each format's own program: Gmsh, MEDCoupling and CalculiX.

    pip install gmsh medcoupling    # and CalculiX's ccx
    python make.py

Each type of cell fills a box of 4 × 2 × 3, and the boxes stand in a row along x. The programs make
the quadratic cells from the linear ones, so the order of their nodes is each program's own.
"""

import os
import subprocess
from itertools import permutations
from pathlib import Path

import gmsh
import medcoupling as mc
import numpy as np

SLOPES = np.arange(18.0).reshape(3, 6) % 7 - 3
FULL = [0, 3, 5, 3, 1, 4, 5, 4, 2]
CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
SIDES = [[0, 1, 2, 3], [7, 6, 5, 4], [4, 5, 1, 0], [5, 6, 2, 1], [6, 7, 3, 2], [7, 4, 0, 3]]
TETRAS = [np.cumsum([(0, 0, 0), *axes], axis=0) for axes in permutations(np.eye(3))]
PIECES = {
    4: [t if np.linalg.det(t[1:]) > 0 else t[[0, 2, 1, 3]] for t in TETRAS],
    5: [CUBE],
    6: [CUBE[[0, 1, 2, 4, 5, 6]], CUBE[[0, 2, 3, 4, 6, 7]]],
    7: [np.vstack([CUBE[side], [0.5, 0.5, 0.5]]) for side in SIDES],
}


def box(code, order, incomplete):
    """Gmsh's type, the points and the cells of one box."""
    gmsh.clear()
    points, index = np.unique(np.concatenate(PIECES[code]), axis=0, return_inverse=True)
    entity = gmsh.model.addDiscreteEntity(3)
    gmsh.model.mesh.addNodes(3, entity, np.arange(len(points)) + 1, (points * [4, 2, 3]).ravel())
    gmsh.model.mesh.addElementsByType(entity, code, [], index.ravel() + 1)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    gmsh.option.setNumber("Mesh.SecondOrderLinear", 1)
    gmsh.model.mesh.setOrder(order)
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    (code,), _, (nodes,) = gmsh.model.mesh.getElements(3)
    order = np.argsort(tags)
    return code, (xyz.reshape(-1, 3)[order].round(9), np.searchsorted(tags[order], nodes))


def model(boxes, codes):
    """The boxes as Gmsh's model, with tags out of order. Gives the tags and the stress."""
    gmsh.clear()
    free = np.random.default_rng(0).permutation(900) + 1
    for k, code in enumerate(codes):
        points, cells = boxes[code]
        tags, free = free[: len(points)], free[len(points) :]
        entity = gmsh.model.addDiscreteEntity(3)
        gmsh.model.mesh.addNodes(3, entity, tags, (points + [8 * k, 0, 0]).ravel())
        gmsh.model.mesh.addElementsByType(entity, code, [], tags[cells])
    gmsh.model.addPhysicalGroup(3, range(1, len(codes) + 1), name="ALL")
    gmsh.model.addPhysicalGroup(3, [1], name="FIRST")
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    return tags, xyz.reshape(-1, 3)


def write_gmsh(boxes):
    tags, points = model(boxes, boxes)
    stress = (5 + points @ SLOPES)[:, FULL]
    view = gmsh.view.add("stress")
    gmsh.view.addModelData(view, 0, "", "NodeData", tags, stress)
    for version, binary in [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]:
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.view.write(view, f"gmsh-{version}{'-binary' * binary}.msh")
    gmsh.option.setNumber("Mesh.Binary", 0)
    tags, points = model(boxes, [11, 18])
    at = dict(zip(tags, (5 + points @ SLOPES)[:, FULL], strict=True))
    _, numbers, nodes = gmsh.model.mesh.getElements(3)
    cells = [row for k, n in zip(numbers, nodes, strict=True) for row in n.reshape(len(k), -1)]
    view = gmsh.view.add("stress")
    for step in range(2):
        values = [(step + 1) * np.concatenate([at[tag] for tag in cell]) for cell in cells]
        data = ("ElementNodeData", np.concatenate(numbers), values)
        gmsh.view.addModelData(view, step, "", *data, time=step, numComponents=9)
    gmsh.view.write(view, "gmsh-steps.msh")


def with_face_centres(part):
    """Wedges of 18 nodes. MEDCoupling does not make them, but says which face each node is on."""
    part.convertLinearCellsToQuadratic(0)
    points, cells = part.getCoords().toNumPyArray().tolist(), []
    for k in range(part.getNumberOfCells()):
        cell = list(part.getNodeIdsOfCell(k))
        for face in ([0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]):
            centre = np.mean([points[cell[corner]] for corner in face], axis=0).tolist()
            points += [] if centre in points else [centre]
            cell.append(points.index(centre))
        cells.append(cell)
    part.setCoords(mc.DataArrayDouble(np.array(points)))
    part.allocateCells()
    for cell in cells:
        part.insertNextCell(mc.NORM_PENTA18, cell)
    faces, points = part.buildDescendingConnectivity()[0], np.array(points)
    for face in map(faces.getNodeIdsOfCell, range(faces.getNumberOfCells())):
        assert len(face) == 6 or np.allclose(points[list(face[:4])].mean(axis=0), points[face[8]])
    return part


def write_med(boxes):
    """MEDCoupling makes its own quadratic cells. Its solids are mirror images of Gmsh's."""
    shapes = [
        (4, mc.NORM_TETRA4, [0, 2, 1, 3], [0]),
        (7, mc.NORM_PYRA5, [0, 3, 2, 1, 4], [0]),
        (6, mc.NORM_PENTA6, [0, 2, 1, 3, 5, 4], [0, 1]),
        (5, mc.NORM_HEXA8, [0, 3, 2, 1, 4, 7, 6, 5], [0, 1]),
    ]
    parts = []
    for code, kind, order, conversions in shapes:
        for conversion in (None, *conversions):
            points, cells = boxes[code]
            part = mc.MEDCouplingUMesh("boxes", 3)
            part.setCoords(mc.DataArrayDouble(points + [8 * len(parts), 0, 0]))
            part.allocateCells()
            for cell in cells.reshape(-1, len(order))[:, order]:
                part.insertNextCell(kind, cell.tolist())
            if (kind, conversion) == (mc.NORM_PENTA6, 1):
                part = with_face_centres(part)
            elif conversion is not None:
                part.convertLinearCellsToQuadratic(conversion)
            parts.append(part)
    mesh = mc.MEDCouplingUMesh.MergeUMeshes(parts)
    mesh.setName("boxes")
    mesh.sortCellsInMEDFileFrmt()
    file, first = mc.MEDFileUMesh(), mc.DataArrayInt(list(range(6)))
    file[0] = mesh
    first.setName("FIRST")
    file.setGroupsAtLevel(0, [first])
    file.write("boxes.rmed", 2)
    stress = 5 + mesh.getCoords().toNumPyArray() @ SLOPES
    rows = np.concatenate([mesh.getNodeIdsOfCell(k) for k in range(mesh.getNumberOfCells())])
    for name, place, values in [
        ("RESU____SIGM_NOEU", mc.ON_NODES, stress),
        ("RESU____SIGM_ELNO", mc.ON_GAUSS_NE, stress[rows]),
    ]:
        for step in (1, 4):
            array = mc.DataArrayDouble(np.ascontiguousarray(step * values[:, [0, 1, 2, 3, 5, 4]]))
            array.setInfoOnComponents(["SIXX", "SIYY", "SIZZ", "SIXY", "SIXZ", "SIYZ"])
            field = mc.MEDCouplingFieldDouble(place, mc.ONE_TIME)
            field.setName(name), field.setMesh(mesh), field.setArray(array)
            field.setTime(step / 4, step, step)
            mc.WriteFieldUsingAlreadyWrittenMesh("boxes.rmed", field)
    # A field on five cells alone, which MED stores with a profile, and with a unit.
    part = mesh[first]
    part.setName("boxes")
    field = mc.MEDCouplingFieldDouble(mc.ON_GAUSS_NE, mc.ONE_TIME)
    array = mc.DataArrayDouble(stress[rows[4:24]])
    array.setInfoOnComponents([f"{c} [MPa]" for c in ("XX", "YY", "ZZ", "XY", "YZ", "ZX")])
    some = first[1:]
    some.setName("SOME")
    field.setName("partial"), field.setMesh(part[1:]), field.setArray(array)
    field.setTime(0.25, 1, 1)
    stored = mc.MEDFileField1TS()
    stored.setFieldProfile(field, file, 0, some)
    stored.write("boxes.rmed", 0)


def solve(name, deck):
    Path(f"{name}.inp").write_text(deck)
    subprocess.run(["ccx", name], check=True, capture_output=True)
    for suffix in (".inp", ".12d", ".cvg", ".dat", ".sta", ".eig"):
        Path(name + suffix).unlink(missing_ok=True)
    Path("spooles.out").unlink(missing_ok=True)


MATERIAL = "*MATERIAL,NAME=M\n*ELASTIC\n1000,0\n*DENSITY\n1\n"


def write_calculix(boxes):
    """Gmsh's own input file, strained so that xx, yy, zz, xy, yz, zx are 1 to 6."""
    tags, points = model(boxes, [4, 11, 5, 17, 6, 18])
    gmsh.option.setNumber("Mesh.SaveGroupsOfNodes", 1)
    gmsh.write("boxes.inp")
    moved = points @ np.arange(1, 7)[FULL].reshape(3, 3) / 1000
    deck = f"*INCLUDE,INPUT=boxes.inp\n{MATERIAL}*SOLID SECTION,ELSET=ALL,MATERIAL=M\n"
    deck += "*STEP\n*STATIC\n*BOUNDARY\n"
    for tag, u in zip(tags, moved, strict=True):
        deck += "".join(f"{tag},{k},{k},{x:.6f}\n" for k, x in enumerate(u, 1))
    solve("text", deck + "*EL FILE\nS\n*END STEP\n")
    solve("binary", deck + "*NODE OUTPUT\nU\n*ELEMENT OUTPUT\nS\n*END STEP\n")

    post = "*NODE\n" + "".join(f"{k},{x},{2 * y},{9 * z}\n" for k, (x, y, z) in enumerate(CUBE, 1))
    post += f"*ELEMENT,TYPE=C3D8I,ELSET=E\n1,1,2,3,4,5,6,7,8\n{MATERIAL}"
    post += "*SOLID SECTION,ELSET=E,MATERIAL=M\n*BOUNDARY\n1,1,3\n2,1,3\n3,1,3\n4,1,3\n"
    steps = ["*FREQUENCY,STORAGE=YES\n3", "*STEADY STATE DYNAMICS\n0.1,0.2,2\n*CLOAD\n7,1,1"]
    solve("modes", post + "".join(f"*STEP\n{s}\n*EL FILE\nS\n*END STEP\n" for s in steps))
    solve("buckling", post + "*STEP\n*BUCKLE\n2\n*CLOAD\n7,3,-1\n*EL FILE\nS\n*END STEP\n")

    # A tube of radii 1 and 5 and length 10, under a pressure of 10 inside.
    ends = [(r, y) for r in (1, 3, 5) for y in (0, 5, 10) if (r, y) != (3, 5)]
    tube = "*NODE\n" + "".join(f"{k},{r},{y},0\n" for k, (r, y) in enumerate(ends, 1))
    tube += f"*ELEMENT,TYPE=CAX8,ELSET=E\n1,1,6,8,3,4,7,5,2\n{MATERIAL}"
    tube += "*SOLID SECTION,ELSET=E,MATERIAL=M\n*BOUNDARY\n1,2,2\n4,2,2\n6,2,2\n"
    for output in ("2D", "3D"):
        step = f"*STEP\n*STATIC\n*DLOAD\n1,P4,10\n*EL FILE,OUTPUT={output}\nS\n*END STEP\n"
        solve(f"tube-{output.lower()}", tube + step)
    # The same tube with plane blades outside it, 3 long and together 6 thick.
    blades = "*NODE\n9,8,0,0\n10,8,10,0\n11,6.5,0,0\n12,8,5,0\n13,6.5,10,0\n"
    blades += "*ELEMENT,TYPE=CPS8,ELSET=B\n2,6,9,10,8,11,12,13,7\n"
    solve("bladed", f"{blades}{tube}*SOLID SECTION,ELSET=B,MATERIAL=M\n6\n{step}")


if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    every = dict(box(code, *order) for code in PIECES for order in [(1, 0), (2, 1), (2, 0)])
    write_gmsh(every)
    write_med(every)
    write_calculix(every)
