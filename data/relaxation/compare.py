"""Set jfatigue's residual stress in service beside CalculiX's, and print the README's table.

python data/relaxation/compare.py
"""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jfatigue as jf

HERE = Path(__file__).parent
SOLVE = runpy.run_path(str(HERE / "solve.py"))
CASES = pd.read_csv(HERE / "cases.csv", index_col="case")
RESULTS = pd.read_csv(HERE / "results.csv", index_col=["case", "depth"])


def material(name: str) -> jf.Material:
    """The metal of the FE runs. Its fatigue parameters have no effect on residual stress."""
    E, nu, sigma_y, n = SOLVE["METALS"][name]
    return jf.Material(
        E=E, nu=nu, sigma_y=sigma_y, K_prime=sigma_y / 0.002**n, n_prime=n,
        sigma_u=1.5 * sigma_y, sigma_f=0.3 * sigma_y, C_y=1000, S=2, s=2, p_D=0.01, D_c=0.3, h=0.2,
    )  # fmt: skip


def load(name: str, *, handbook: bool = False) -> jf.Load:
    """A case's load. The bar's is its linear FE stress, or with `handbook` a uniaxial notch."""
    case, fe = CASES.loc[name], RESULTS.loc[name]
    peaks = np.array([case.first_peak, case.second_peak]) * material(case.metal).sigma_y
    wall, bending = fe.index[-1], case.loading == "bending"
    if case.body == "plate":
        return jf.Load.history(peaks).through(
            jf.Section.bending(wall) if bending else jf.Section.uniform(wall)
        )
    kt, across = fe.elastic_xx.iloc[0], fe.elastic_zz.iloc[0]
    if handbook:
        return jf.Load.history(kt * peaks).through(jf.Section.notch(wall, 1, kt, bending=bending))
    root = jf.Load.history(np.outer(peaks, [kt, across, 0, 0, 0, 0]))
    section = jf.Section.table(wall, fe.index.to_numpy(), fe.elastic_xx.to_numpy())
    return root.through(section).at_notch(K_p=kt * (1.5 if bending else 1))


def profiles(name: str, *, handbook: bool = False) -> pd.DataFrame:
    """Both residual stresses against depth, as peened and in service, in per cent of yield."""
    case, fe = CASES.loc[name], RESULTS.loc[name]
    metal, depth = material(case.metal), fe.index.to_numpy()
    trial = float(jf.residual_stress(metal, jf.Peening(1e-4, SOLVE["LAYER"]), depth[-1]))
    peening = jf.Peening(1e-4 * case.peened * metal.sigma_y / trial, SOLVE["LAYER"])
    applied = (case.first_peak + case.second_peak) / 2 * metal.sigma_y * fe.elastic_xx
    service = load(name, handbook=handbook)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jf.FatigueWarning)
        stresses = {
            "fe_peened": fe.peened_xx,
            "peened": jf.residual_stress(metal, peening, depth[-1], depth),
            "fe": (fe.first_xx + fe.second_xx) / 2 - applied,
            "ours": jf.residual_stress(metal, peening, depth=depth, load=service),
        }
    table = pd.DataFrame({key: np.asarray(x) for key, x in stresses.items()}, index=fe.index)
    return 100 * table / float(metal.sigma_y)


def row(name: str) -> str:
    case, table = CASES.loc[name], profiles(name)
    error = table.ours - table.fe
    worst = error.abs().idxmax()
    cells = [case.body, case.metal, case.loading, f"{case.first_peak:g} to {case.second_peak:g}"]
    cells += [f"{x + 0.0:.0f}" for x in table[["fe_peened", "fe", "ours"]].iloc[0].round()]
    cells += [
        f"{error[worst]:+.1f}",
        f"{worst:.2f}",
        "yes" if abs(error[worst]) <= 10 else "**no**",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("\n".join(map(row, CASES.index)))
