-- How each unit with logged power is run: one row for each operating state, over all its logs.
-- A steady state has hours, and a start, stop or load change has events.
CREATE TABLE duty (
    unit_id VARCHAR,
    state VARCHAR, -- speed_no_load, low_load, part_load, high_load, full_load, start, stop or load_change.
    hours DOUBLE, -- Logged hours in a steady state. The load bands part at 40, 70 and 95 % of rated power.
    events BIGINT, -- Logged starts, stops (taken to equal the starts) or load changes.
    hours_per_year DOUBLE, -- Those hours for each 8760 logged hours.
    events_per_year DOUBLE, -- Those events for each 8760 logged hours.
    logged_hours DOUBLE -- All hours in which the unit's power is known.
);

INSERT INTO duty BY NAME
SELECT * FROM results.duty
ORDER BY unit_id, state;
