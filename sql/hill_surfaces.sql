-- The fitted surfaces behind the hill charts, which units of one model share. `tailrace expect` reads it.
CREATE TABLE hill_surfaces (
    surface_id VARCHAR, -- A hash of the definition.
    definition VARCHAR -- The surface's coefficients and tested region, as JSON. Internal.
);

INSERT INTO hill_surfaces BY NAME
SELECT DISTINCT surface_id, definition FROM results.hill_surfaces
ORDER BY surface_id;
