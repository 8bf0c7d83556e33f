-- One row for each gate test, beside the nearest inspection within 90 days with no repair between them.
CREATE TABLE leakage_comparison (
    unit_id VARCHAR,
    tested_on DATE, -- The day of the gate test.
    gate_method_l_s DOUBLE, -- Leakage from the fall of the trapped water; low if the intake gate leaks.
    inspected_on DATE, -- The day of that inspection; null without one.
    clearance_method_l_s DOUBLE, -- Its leakage, without friction.
    difference_pct DOUBLE, -- By how much the clearance method is above the gate method.
    path VARCHAR, -- The gate test's file under landing/.
    sheet VARCHAR, -- The sheet, in a workbook.
    row BIGINT -- The row in that file.
);

INSERT INTO leakage_comparison BY NAME
SELECT * FROM results.leakage_comparison
ORDER BY ALL;
