-- The calibration in force for each tap, from index tests or the register. A row holds until the tap's next.
CREATE TABLE wk_coefficients (
    unit_id VARCHAR,
    tap INTEGER, -- The tap pair, 1 to 4.
    valid_from DATE, -- The day from which it holds; null for a tap's first, which holds from the start.
    k DOUBLE, -- K in Q = K·dp^n, for m³/s and Pa.
    n DOUBLE, -- The exponent.
    method VARCHAR, -- power_law, single_point, or register.
    uncertainty_pct DOUBLE, -- 95 % uncertainty of the flow; null where the register gave K.
    path VARCHAR -- The file under landing/ that it comes from.
);

INSERT INTO wk_coefficients BY NAME
SELECT * FROM results.wk_coefficients
ORDER BY unit_id, tap, valid_from NULLS FIRST;
