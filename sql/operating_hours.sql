-- Running hours of each unit with a hill chart, since its present runner, by cell of head and flow. Flow is as in
-- the ledger. Hours whose head or flow is unknown are in one row of nulls.
CREATE TABLE operating_hours (
    unit_id VARCHAR,
    head_low_m DOUBLE, -- The cell's lowest head.
    head_high_m DOUBLE, -- The cell's highest head.
    flow_low_m3s DOUBLE, -- The cell's lowest flow.
    flow_high_m3s DOUBLE, -- The cell's highest flow.
    hours DOUBLE -- Hours run in the cell.
);

INSERT INTO operating_hours BY NAME
SELECT * FROM results.operating_hours
ORDER BY unit_id, head_low_m, flow_low_m3s;
