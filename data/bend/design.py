"""From the bar's FE result to a peening design, and a check of that design on the whole bar.

python data/bend/design.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import numpyro.distributions as dist

import jfatigue as jf

HERE = Path(__file__).parent
LOAD, CYCLES = [0.4, 4.0], 300_000  # kN, so R = 0.1
# The mesh is a quarter of the bar. The paper gives no coupon size, so 15 mm² is an illustration.
WHOLE = {"cuts": "set:SYM_X or set:SYM_Z", "copies": 4, "coupon_area": 15.0}

# The paper's material and tests are in ksi. The mesh's MPa are converted to that.
material = jf.Material(
    E=16750, nu=0.33, C_y=70, sigma_f=27, sigma_y=95, sigma_u=137.5,
    S=2.2413, s=2.2451, p_D=0.014, D_c=0.31, h=0.2,
)  # fmt: skip
coupons = jf.read_coupons(HERE.parent / "paper/coupons.csv")
priors = {"S": dist.Uniform(0.1, 4), "s": dist.Uniform(0.1, 4)}
posterior = jf.calibrate(coupons, material, priors, scatter=0.3, draws=512, seed=0)
mesh = jf.read_mesh(HERE / "bend.frd", unit="MPa", length_unit="mm", sets=HERE / "bend.inp")

bare = jf.assess_part(posterior, mesh, LOAD, CYCLES, **WHOLE)
spot = bare.site()
like = jf.Peening(0, normal=spot.normal)
design = jf.design_peening(posterior, spot.load, CYCLES, 0.9, depth=(0.05, 0.6), like=like)
peened = jf.assess_part(
    posterior, mesh, LOAD, CYCLES, design.peening, peened="set:TENSION", **WHOLE
)

print(f"Unpeened, the bar's reliability is {bare.reliability.value:.3f}.\n{bare.to_frame().T}\n")
print(
    f"For node {spot.node}, peen to a strain of {design.strain:.3%} and a depth of "
    f"{design.depth:.2f} mm: its reliability is then {design.reliability:.3f}.\n"
)
print(f"So peened, the bar's reliability is {peened.reliability.value:.3f}.\n{peened.to_frame().T}")
if len(sys.argv) > 1:
    peened.save(sys.argv[1])
