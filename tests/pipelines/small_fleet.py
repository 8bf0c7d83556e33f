"""Two plants whose figures can be worked out by hand."""

from datetime import datetime, timedelta

REGISTER = """\
unit_id,plant,turbine_type,rated_flow_m3s,rated_head_m,vane_count,vane_height_mm,upper_free_width_mm,lower_free_width_mm,utilisation_factor
A1,Alder,francis,100,20,2,1000,500,500,0.5
A2,Alder,francis,100,20,2,1000,500,500,0.5
B1,Birch,kaplan,100,20,2,1000,500,500,0.5
"""
# Two vanes with 2 m of gap each, at √(2 · 9.81 · 20) m/s.
LITRES_PER_MM = 4 * 19.809089


def inspection(unit, mm, day="2024-03-01"):
    rows = [f"{unit},{day},{vane}" + f",{mm}" * 7 for vane in (1, 2)]
    return "\n".join(["unit_id,inspected_on,vane,a_mm,b_mm,c_mm,d_mm,e_mm,f_mm,g_mm", *rows, ""])


def hourly(header, first_day, values):
    start = datetime(2024, 3, 1) + timedelta(days=first_day - 1)
    rows = [f"{start + timedelta(hours=hour)},{value}" for hour, value in enumerate(values)]
    return "\n".join([f"time,{header}", *rows, ""])


def log(first_day, values):
    return hourly("power_mw", first_day, values)


def land(fleet):
    fleet.write("units/units.csv", REGISTER)
    fleet.write("inspections/a1.csv", inspection("A1", 0.5))
    fleet.write("inspections/b1.csv", inspection("B1", 1))
    fleet.write("logs/A1/march.csv", log(1, [10] * 12 + [0] * 12))
    return fleet


def leakage(fleet):
    """Each unit's clearance in mm, as its latest leakage gives it back."""
    rows = fleet.query("SELECT unit_id, arg_max(leakage_l_s, inspected_on) FROM leakage GROUP BY 1")
    return {unit: round(litres / LITRES_PER_MM, 4) for unit, litres in rows}


def energy(fleet):
    return dict(fleet.query("SELECT unit_id, round(sum(energy_mwh), 6) FROM unit_days GROUP BY 1"))


def statuses(fleet):
    return dict(fleet.query("SELECT path, status FROM files"))
