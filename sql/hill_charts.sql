-- Each unit's hill chart at prototype scale, on an even grid of 41 heads by 41 flows. Nodes outside
-- the tested region have no row. For a unit with a cam, it is the envelope of the blade angles.
CREATE TABLE hill_charts (
    unit_id VARCHAR,
    head_index INTEGER, -- The node's place along the heads, from 0 to 40.
    flow_index INTEGER, -- The node's place along the flows, from 0 to 40.
    head_m DOUBLE, -- Net head.
    flow_m3s DOUBLE, -- Flow.
    efficiency DOUBLE, -- Expected efficiency, with the step-up.
    power_mw DOUBLE, -- Expected shaft power.
    blade_deg DOUBLE -- The cam: the blade angle that gives this efficiency. Null without a cam.
);

INSERT INTO hill_charts BY NAME
SELECT * FROM results.hill_charts
ORDER BY unit_id, head_index, flow_index;
