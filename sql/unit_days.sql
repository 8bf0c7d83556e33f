-- One row for each unit and local day with samples. Hours without a known power are in no column,
-- and pumping is in logged_hours only.
CREATE TABLE unit_days (
    unit_id VARCHAR,
    day DATE, -- The plant's local day.
    logged_hours DOUBLE, -- Hours in which the unit's power is known.
    running_hours DOUBLE, -- Hours above 1 % of rated power; null on a day without logged power.
    spinning_hours DOUBLE, -- Hours turning below that power.
    standstill_hours DOUBLE, -- Hours at rest.
    starts BIGINT, -- Changes to running between adjacent samples.
    energy_mwh DOUBLE -- Energy generated while running.
);

INSERT INTO unit_days BY NAME
SELECT * FROM results.unit_days
ORDER BY unit_id, day;
