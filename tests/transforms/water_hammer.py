"""A gate closure by the method of characteristics: elastic water, so none of the pressure-time formula."""

from dataclasses import dataclass

import numpy as np

G, RHO = 9.81, 998.2


@dataclass(frozen=True)
class Penstock:
    """A reservoir, a pipe of 10 reaches, and a gate. The pressure is taken between two of the nodes."""

    flow_m3s: float = 12.0
    diameter_m: float = 2.0
    length_m: float = 100.0
    head_m: float = 80.0
    darcy: float = 0.015
    leakage_share: float = 0.005
    steady_s: float = 4.0
    closure_s: float = 6.0
    after_s: float = 8.0
    gate_law: float = 1.0
    nodes: tuple[int, int] = (4, 8)

    @property
    def area_m2(self):
        return np.pi * self.diameter_m**2 / 4

    @property
    def measuring_length_m(self):
        return self.length_m * (self.nodes[1] - self.nodes[0]) / 10

    @property
    def leakage_m3s(self):
        return self.leakage_share * self.flow_m3s

    def close(self):
        """Time, and the downstream pressure less the upstream one in Pa."""
        wave_speed, reach = 1000.0, self.length_m / 10
        b = wave_speed / (G * self.area_m2)
        r = self.darcy * reach / (2 * G * self.diameter_m * self.area_m2**2)
        q = np.full(11, self.flow_m3s, float)
        h = self.head_m - r * self.flow_m3s**2 * np.arange(11)
        open_gate = self.flow_m3s**2 / h[-1]
        time = np.arange(0, self.steady_s + self.closure_s + self.after_s, reach / wave_speed)
        closing = np.clip(1 - (time - self.steady_s) / self.closure_s, 0, 1) ** self.gate_law
        dp = []
        for opening in self.leakage_share + (1 - self.leakage_share) * closing:
            carried = b * q - r * q * np.abs(q)
            down, up = (h + carried)[:-1], (h - carried)[1:]
            h[1:-1], q[1:-1] = (down[:-1] + up[1:]) / 2, (down[:-1] - up[1:]) / (2 * b)
            q[0] = (h[0] - up[0]) / b
            c = open_gate * opening**2 / 2
            q[-1] = -b * c + np.sqrt((b * c) ** 2 + 2 * c * max(down[-1], 0))
            h[-1] = down[-1] - b * q[-1]
            dp.append(RHO * G * (h[self.nodes[1]] - h[self.nodes[0]]))
        return time, np.array(dp)
