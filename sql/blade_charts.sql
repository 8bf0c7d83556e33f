-- For a unit with a cam, the chart of each tested blade angle, on the grid of hill_charts.
CREATE TABLE blade_charts (
    unit_id VARCHAR,
    blade_deg DOUBLE, -- The tested blade angle.
    head_index INTEGER, -- The node's place along the heads, from 0 to 40.
    flow_index INTEGER, -- The node's place along the flows, from 0 to 40.
    head_m DOUBLE, -- Net head.
    flow_m3s DOUBLE, -- Flow.
    efficiency DOUBLE -- Expected efficiency at this blade angle, with the step-up.
);

INSERT INTO blade_charts BY NAME
SELECT * FROM results.blade_charts
ORDER BY unit_id, blade_deg, head_index, flow_index;
