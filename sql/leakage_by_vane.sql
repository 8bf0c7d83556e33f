-- One row for each inspection and vane, also a vane missing from the sheet. The rows add up to the inspection.
CREATE TABLE leakage_by_vane (
    unit_id VARCHAR,
    inspected_on DATE, -- The day of the inspection.
    vane BIGINT, -- The vane's number.
    a_mm DOUBLE, -- Clearance A, above the vane; null if unmeasured.
    b_mm DOUBLE, -- Clearance B, above the vane; null if unmeasured.
    c_mm DOUBLE, -- Clearance C, below the vane; null if unmeasured.
    d_mm DOUBLE, -- Clearance D, below the vane; null if unmeasured.
    e_mm DOUBLE, -- Clearance E, along the seam; null if unmeasured.
    f_mm DOUBLE, -- Clearance F, along the seam; null if unmeasured.
    g_mm DOUBLE, -- Clearance G, along the seam; null if unmeasured.
    upper_l_s DOUBLE, -- Leakage above the vane.
    lower_l_s DOUBLE, -- Leakage below the vane.
    radial_l_s DOUBLE, -- Leakage along the seam.
    leakage_l_s DOUBLE, -- The sum of the three, without friction.
    measured_share DOUBLE, -- The share of the seven clearances that was measured.
    path VARCHAR, -- The file under landing/; null for a vane missing from it.
    sheet VARCHAR, -- The sheet, in a workbook.
    row BIGINT -- The row in that file.
);

INSERT INTO leakage_by_vane BY NAME
SELECT * FROM results.leakage_by_vane
ORDER BY unit_id, inspected_on, vane;
