"""TEBD against the bound at the fractal's highest peaks. A second run reuses the store."""

from floquet_py import commensurate_angles, save, sweep, tebd_quench, to_csv
from floquet_py.plotting import plot_sweep

scan = sweep(tebd_quench, eta=commensurate_angles(4), chi=[48, 64], lam=1.0, steps=40, store="scan")
print((scan.drude_weight / scan.drude_bound).swap_dims(eta="eta_label").to_pandas())
save(scan, "scan.h5")
to_csv(scan, "scan.csv")
plot_sweep(scan).get_figure(root=True).savefig("scan.png")  # type: ignore[union-attr]
