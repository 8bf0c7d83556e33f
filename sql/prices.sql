-- One row for each area and priced period in the price files.
CREATE TABLE prices (
    area VARCHAR, -- The bidding zone's code; null for a file that names none.
    start_utc TIMESTAMP, -- The start of the period, in UTC.
    end_utc TIMESTAMP, -- The end of the period, in UTC.
    price_per_mwh DOUBLE -- The price in the fleet's currency.
);

INSERT INTO prices BY NAME
SELECT * FROM results.prices
ORDER BY area, start_utc;
