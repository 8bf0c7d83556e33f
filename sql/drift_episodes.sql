-- Every drift found, past and open. An episode ends at an event that touched it, or when the indices return.
CREATE TABLE drift_episodes (
    unit_id VARCHAR,
    cause VARCHAR, -- tap, flow_or_taps, efficiency, gate_or_head, improvement or zero_offset.
    tap INTEGER, -- The tap pair at fault, for tap and zero_offset.
    onset DATE, -- The local day on which it began.
    ended_on DATE, -- The first day without it; null while it is open.
    ended_by VARCHAR, -- The kind of event that ended it, or recovery; null while it is open.
    shape VARCHAR, -- step or trend.
    drift_pct DOUBLE, -- Size at its end: of efficiency for efficiency and improvement, else of flow.
    drift_low_pct DOUBLE, -- Lower end of its 95 % interval.
    drift_high_pct DOUBLE, -- Upper end of its 95 % interval.
    trend_pct_per_year DOUBLE, -- How fast drift_pct was changing at its end; 0 after a step.
    efficiency_pct DOUBLE, -- The change in power index less mean flow index at its end; null for a sensor's fault.
    evidence VARCHAR -- What moved and what to do.
);

INSERT INTO drift_episodes BY NAME
SELECT * FROM results.drift_episodes
ORDER BY unit_id, onset, cause, tap;
