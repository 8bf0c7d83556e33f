"""From landed model tests to `tailrace expect`."""

import io

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.conftest import Fleet
from tests.transforms import planted_hills as planted

WEIGHT = 998.2 * 9.81 / 1e6
REGISTER = """unit_id,plant,turbine_type,rated_flow_m3s,rated_head_m,model_id,runner_diameter_m,speed_rpm
F1,A,francis,50,36,francis,3,140
K1,A,kaplan,130,36,kaplan,4,195
M1,B,francis,80,100,matrix,,
T1,B,francis,50,36,thin,3,140
N1,B,francis,50,36,,,
"""
SETTINGS = """
model = { francis.scale = 1, kaplan.scale = 1, matrix.scale = 1, thin.scale = 1 }
[[source]]
match = "model_tests/matrix/*"
matrix = { across = "head_m", down = "power_mw", values = "efficiency" }
"""


def by_power(head, power):
    return 0.94 - (head - 100) ** 2 / 2e4 - (power - 0.7 * head) ** 2 / 3e4


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    fleet = Fleet(tmp_path_factory.mktemp("fleet"))
    fleet.settings(SETTINGS)
    fleet.write("units/units.csv", REGISTER)
    fleet.write("model_tests/francis/points.xlsx", planted.francis_points())
    fleet.write("model_tests/kaplan/points.csv", planted.kaplan_points())
    fleet.write("model_tests/thin/points.csv", planted.francis_points(2, 2))
    heads = range(80, 121, 10)
    cells = [[mw, *(by_power(head, mw) * (mw <= head) for head in heads)] for mw in range(40, 101, 10)]
    fleet.write(
        "model_tests/matrix/m.csv", "".join(",".join(map(str, r)) + "\n" for r in [[0, *heads], *cells])
    )
    fleet.run()
    return fleet


@pytest.fixture
def expect(published, tailrace, tmp_path):
    def call(unit, points):
        (tmp_path / "points.csv").write_text(points, "utf-8")
        done = tailrace("expect", unit, tmp_path / "points.csv", "--workspace", published.folder)
        return done, pl.read_csv(io.StringIO(done.out)) if done.out else None

    return call


def test_points_keep_their_order_and_have_no_value_outside_the_tested_region(expect):
    done, _ = expect("F1", "head_m,flow_m3s\n36,43.2\n90,43.2\n-1,0\n36,43.2\n")
    header, best, *others = done.out.splitlines()
    assert (done.code, header) == (0, "head_m,flow_m3s,efficiency,power_mw")
    assert others == ["90,43.2,,", "-1,0,,", best]
    efficiency, power = best.split(",")[2:]
    assert len(efficiency) == len("0.930000")
    assert (float(efficiency), float(power)) == approx((0.93, WEIGHT * 36 * 43.2 * 0.93), rel=1e-4)


def test_the_published_grid_is_what_expect_gives(published, expect):
    grid = published.query("SELECT head_m, flow_m3s, efficiency FROM hill_charts WHERE unit_id = 'K1'")
    _, answer = expect("K1", "head_m,flow_m3s\n" + "".join(f"{head},{flow}\n" for head, flow, _ in grid))
    assert answer["efficiency"].to_numpy() == approx(np.array(grid)[:, 2], abs=1e-6)


def test_a_kaplan_gives_its_envelope_and_cam(expect):
    _, answer = expect("K1", "head_m,flow_m3s\n36,110\n")
    at = 130, 110 / 96
    assert answer["efficiency"][0] == approx(planted.envelope(*at), abs=0.001)
    assert answer["blade_deg"][0] == approx(planted.cam(*at), abs=0.5)


def test_a_matrix_answers_by_power_but_not_where_its_cells_are_0(expect):
    _, answer = expect("M1", "Head (m);Power (kW)\n95,5;62000\n80;100000\n")
    efficiency = by_power(95.5, 62)
    assert answer.select("flow_m3s", "efficiency", "power_mw", "given_power_mw").rows() == [
        approx((62 / (WEIGHT * 95.5 * efficiency), efficiency, 62, 62), rel=1e-4),
        (None, None, None, 100),
    ]


def test_an_unreadable_cell_is_named_and_its_row_keeps_its_place(expect):
    done, answer = expect("F1", "head_m,flow_m3s\n36,43.2\n36,much\n36,50\n")
    assert (done.code, answer["efficiency"].is_null().to_list()) == (3, [False, True, False])
    assert "row 3, column flow_m3s" in done.err


@pytest.mark.parametrize(
    ("unit", "points", "code", "said"),
    [
        ("T1", "head_m,flow_m3s\n36,43\n", 2, "there are 4. Add points"),
        ("N1", "head_m,flow_m3s\n36,43\n", 2, "model_id"),
        ("F11", "head_m,flow_m3s\n36,43\n", 2, "Did you mean F1?"),
        ("F1", "head_m\n36\n", 3, "flow_m3s"),
    ],
)
def test_what_prevents_an_answer_is_said(expect, unit, points, code, said):
    done, answer = expect(unit, points)
    assert (done.code, answer) == (code, None)
    assert said in done.err
    assert "[[source]]" not in done.err
