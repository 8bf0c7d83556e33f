-- How each unit's chart follows from its model's surface. `tailrace expect` reads it.
CREATE TABLE unit_charts (
    unit_id VARCHAR,
    surface_id VARCHAR, -- The surface in hill_surfaces.
    scaling VARCHAR -- The factors from the unit's head and flow to the surface's axes, as JSON. Internal.
);

INSERT INTO unit_charts BY NAME
SELECT * FROM results.unit_charts
ORDER BY unit_id;
