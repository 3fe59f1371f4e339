"""A script that reads an Ansys result with ansys-mapdl-reader, and prints its arrays as an .npz.

The library follows a file's pointers without checking them, so a damaged file can crash it. In a
process of its own, that does not take the user's program down. The arguments are the file and the
index of a result set, which may be −1 for the last.
"""

import io
import sys
import warnings
from typing import Any

import numpy as np

HEADER = ("nnod", "Glbnnod", "nSector", "kan", "cpxrst", "ls_table")


def arrays(path: str, index: int) -> dict[str, Any]:
    """The header, the mesh and one set's nodal stress. `lacking` says why there is no stress."""
    from ansys.mapdl.reader.rst import Result
    from vtkmodules.util.numpy_support import vtk_to_numpy

    result = Result(path)
    # The kind of analysis and the table of load steps have no public accessor.
    found = {key: result._resultheader[key] for key in HEADER}
    grid = result.quadgrid
    found |= {
        "times": result.time_values,
        "points": grid.points,
        "node_ids": grid.point_data["ansys_node_num"],
        "elements": grid.cell_data["ansys_elem_type_num"],
        "shapes": grid.celltypes,
        "starts": vtk_to_numpy(grid.GetCells().GetOffsetsArray())[:-1],
        "nodes": grid.cell_connectivity,
        "lacking": "",
    }
    found |= {f"set:{name}": nodes for name, nodes in result.mesh.node_components.items()}
    warnings.filterwarnings("error", "Strains and stresses are being evaluated at gauss")
    try:
        found["stress_ids"], found["stress"] = result.nodal_stress(index % result.nsets)
    except UserWarning:
        found["lacking"] = "extrapolation"
    except ValueError:
        found["lacking"] = "stress"
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    output, sys.stdout, packed = sys.stdout.buffer, sys.stderr, io.BytesIO()
    np.savez(packed, **arrays(sys.argv[1], int(sys.argv[2])))
    output.write(packed.getvalue())
    output.flush()
