"""Hills whose truth is known, over n11 and q11."""

import numpy as np
import polars as pl

BLADES = (10.0, 15.0, 20.0, 25.0, 30.0)


def francis(n11, q11):
    """Askew and lopsided, with a peak of 0.93 at n11 = 70 and q11 = 0.8."""
    speed, flow = (n11 - 70) / 15, (q11 - 0.8) / 0.3
    return (
        0.93 - 0.03 * speed**2 - 0.06 * (1 - np.exp(-1.2 * flow**2)) * (1 + 0.3 * flow) + 0.02 * speed * flow
    )


def francis_points(speeds=9, flows=9):
    n11, q11 = (v.ravel() for v in np.meshgrid(np.linspace(55, 85, speeds), np.linspace(0.5, 1.1, flows)))
    return pl.DataFrame({"n11": n11, "q11": q11, "efficiency": francis(n11, q11)})


def envelope(n11, q11):
    return 0.92 - 0.03 * ((n11 - 130) / 30) ** 2 - 0.05 * (1 - np.cos((q11 - 1.3) / 0.5))


def cam(n11, q11):
    return 20 + 18 * (q11 - 1.3) - 0.05 * (n11 - 130) + 2 * (q11 - 1.3) ** 2


def kaplan(n11, q11, blade_deg):
    return envelope(n11, q11) - 0.08 * (1 - np.exp(-(((blade_deg - cam(n11, q11)) / 8) ** 2)))


def kaplan_points(blades=BLADES, speeds=7, flows=7):
    """Each blade angle is tested in a band of flows about its own best one, as on a test rig."""
    grid = np.meshgrid(blades, np.linspace(100, 160, speeds), np.linspace(-0.3, 0.3, flows))
    blade, n11, off = (v.ravel() for v in grid)
    q11 = 1.3 + (blade - 20 + 0.05 * (n11 - 130)) / 18 + off
    return pl.DataFrame({"n11": n11, "q11": q11, "blade_deg": blade, "efficiency": kaplan(n11, q11, blade)})
